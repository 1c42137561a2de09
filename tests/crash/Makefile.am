check_LTLIBRARIES += %D%/libsupport.la %D%/recorder.la
tests_crash_libsupport_la_SOURCES = \
	%D%/ram-server.c %D%/ram-server.h \
	%D%/support.c %D%/support.h \
	%D%/trace.c %D%/trace.h
tests_crash_libsupport_la_CFLAGS = $(TEST_CFLAGS)
tests_crash_libsupport_la_LIBADD = \
	engine/libengine.la engine/libclient.la engine/libcommon.la

tests_crash_recorder_la_SOURCES = %D%/recorder.c
tests_crash_recorder_la_CFLAGS = $(TEST_CFLAGS)
# Without an rpath, libtool would build no shared object.
tests_crash_recorder_la_LDFLAGS = -module -avoid-version -shared -rpath /unused

check_PROGRAMS += %D%/power-cut %D%/load
tests_crash_power_cut_SOURCES = \
	%D%/disk-steps.c \
	%D%/file-steps.c \
	%D%/history.c %D%/history.h \
	%D%/power-cut.c \
	%D%/steps.h \
	%D%/view.c %D%/view.h \
	%D%/workload.c %D%/workload.h
tests_crash_power_cut_CFLAGS = $(TEST_CFLAGS)
tests_crash_power_cut_LDADD = %D%/libsupport.la
tests_crash_load_SOURCES = %D%/load.c
tests_crash_load_CFLAGS = $(TEST_CFLAGS)
tests_crash_load_LDADD = %D%/libsupport.la

HEAVY_TESTS += %D%/test-power-cut.sh %D%/test-kill.sh
EXTRA_DIST += %D%/test-power-cut.sh %D%/test-kill.sh
