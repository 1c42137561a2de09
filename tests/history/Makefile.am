TESTS += %D%/test-check.py
if HAVE_PYTHON
HEAVY_TESTS += %D%/test-faults.sh
endif
EXTRA_DIST += \
	%D%/check.py \
	%D%/clients.py \
	%D%/faults.sh \
	%D%/history.py \
	%D%/linearize.py \
	%D%/network.sh \
	%D%/test-check.py \
	%D%/test-faults.sh
