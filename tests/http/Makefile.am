http_tests = \
	%D%/test-access.py \
	%D%/test-archive.py \
	%D%/test-corners.py \
	%D%/test-faults.py \
	%D%/test-reload.py \
	%D%/test-scrub.py \
	%D%/test-semantics.py \
	%D%/test-webdav.py
http_heavy_tests = \
	%D%/test-alerts.py \
	%D%/test-bench.sh \
	%D%/test-clients.sh \
	%D%/test-load.py \
	%D%/test-page.py

TESTS += $(http_tests)
HEAVY_TESTS += $(http_heavy_tests)
EXTRA_DIST += $(http_tests) $(http_heavy_tests) %D%/browser.py %D%/web.py
