# TESTS run in "make check"; HEAVY_TESTS join them in "make check-all".
TEST_CFLAGS = -std=c11 -pthread -Wall $(SANITIZER_CFLAGS) $(CMOCKA_CFLAGS)
TEST_EXTENSIONS = .sh .py
# tests/run sets TEST_WRAPPER, to end a test that hangs.
LOG_COMPILER = $(TEST_WRAPPER)
SH_LOG_COMPILER = $(TEST_WRAPPER) bash
PY_LOG_COMPILER = $(TEST_WRAPPER) /usr/bin/python3 -B
AM_TESTS_ENVIRONMENT = \
	export top_srcdir='$(abs_top_srcdir)' top_builddir='$(abs_top_builddir)'; \
	export PATH='$(abs_top_builddir)':"$$PATH":/usr/sbin:/sbin;

EXTRA_DIST += %D%/run

.PHONY: every-program check-programs check-all
every-program: all-am $(check_LTLIBRARIES) $(check_PROGRAMS)
check-programs: all
	$(MAKE) $(AM_MAKEFLAGS) every-program
check-all:
	$(MAKE) $(AM_MAKEFLAGS) check TESTS='$(HEAVY_TESTS) $(TESTS)'

include tests/engine/Makefile.am
include tests/plugin/Makefile.am
include tests/model/Makefile.am
include tests/sim/Makefile.am
include tests/cluster/Makefile.am
include tests/client/Makefile.am
include tests/ctl/Makefile.am
include tests/daemon/Makefile.am
include tests/crash/Makefile.am
include tests/fuzz/Makefile.am
include tests/paper/Makefile.am
include tests/s3/Makefile.am
include tests/bench/Makefile.am
include tests/mount/Makefile.am
include tests/preload/Makefile.am
include tests/python/Makefile.am
include tests/disk/Makefile.am
include tests/http/Makefile.am
include tests/changes/Makefile.am
include tests/ceph/Makefile.am
include tests/history/Makefile.am
include tests/install/Makefile.am
include tests/manual/Makefile.am
include tests/lint/Makefile.am
include tests/packages/Makefile.am
