s3_tests = %D%/test-access.py %D%/test-objects.py %D%/test-rules.py \
	%D%/test-uploads.py
s3_heavy_tests = %D%/test-bench.sh %D%/test-clients.sh

TESTS += $(s3_tests)
HEAVY_TESTS += $(s3_heavy_tests)
EXTRA_DIST += $(s3_tests) $(s3_heavy_tests) %D%/harness.py
