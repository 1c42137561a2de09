include tools/memfisd/Makefile.am
include tools/memfisctl/Makefile.am
include tools/preload/Makefile.am
include tools/python/Makefile.am
include tools/bench/Makefile.am
include tools/packaging/Makefile.am
EXTRA_DIST += %D%/quickstart
