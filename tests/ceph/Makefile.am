TESTS += %D%/remote.sh %D%/standby.sh
HEAVY_TESTS += %D%/faults.sh %D%/volume.sh
EXTRA_DIST += %D%/faults.sh %D%/remote.sh %D%/standby.sh %D%/volume.sh \
	%D%/cluster.sh %D%/load.sh %D%/measure
