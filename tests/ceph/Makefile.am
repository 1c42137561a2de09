EXTRA_DIST += %D%/cluster.sh
