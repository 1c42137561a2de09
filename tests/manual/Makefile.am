TESTS += %D%/test-pages.sh
HEAVY_TESTS += %D%/test-examples.sh %D%/test-ceph.sh
EXTRA_DIST += %D%/examples.py %D%/examples.sh %D%/not-run.txt %D%/sandbox.sh \
	%D%/test-ceph.sh %D%/test-examples.sh %D%/test-pages.sh
