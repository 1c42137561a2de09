TESTS += %D%/test-data.py %D%/test-leases.py
HEAVY_TESTS += %D%/test-bench.sh %D%/test-kernel.sh
EXTRA_DIST += %D%/guest-init %D%/guest-kernel %D%/stores.py %D%/test-data.py \
	%D%/test-bench.sh %D%/test-kernel.sh %D%/test-leases.py
DISTCLEANFILES = %D%/kernel/vmlinuz %D%/kernel/loop.ko %D%/kernel/nbd.ko
