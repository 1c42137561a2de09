HEAVY_TESTS += %D%/tarball.sh %D%/clone.sh %D%/deb.sh
EXTRA_DIST += %D%/tarball.sh %D%/clone.sh %D%/deb.sh %D%/common.sh \
	%D%/guest-root %D%/guest-steps %D%/main-job
