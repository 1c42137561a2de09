if HAVE_PYTHON
TESTS += %D%/test-package.sh
HEAVY_TESTS += %D%/test-bench.sh %D%/test-pip.sh
endif
EXTRA_DIST += \
	%D%/conftest.py \
	%D%/test-bench.sh \
	%D%/test-package.sh \
	%D%/test-pip.sh \
	%D%/test_calls.py \
	%D%/test_dataset.py \
	%D%/test_faults.py \
	%D%/test_files.py \
	%D%/test_filesystem.py \
	%D%/test_leaks.py \
	%D%/test_manual.py \
	%D%/test_model.py \
	%D%/test_sharing.py
