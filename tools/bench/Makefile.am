BENCH_CFLAGS = $(AM_CFLAGS) $(JANSSON_CFLAGS) $(LIBNBD_CFLAGS)

# The frame, which tests/paper uses too.
noinst_LTLIBRARIES += %D%/libframe.la
tools_bench_libframe_la_CPPFLAGS = $(AM_CPPFLAGS) \
	-DBENCH_PLUGIN_FOLDER='"$(plugindir)"'
tools_bench_libframe_la_CFLAGS = $(BENCH_CFLAGS)
tools_bench_libframe_la_LIBADD = $(JANSSON_LIBS) $(LIBNBD_LIBS) -lm
tools_bench_libframe_la_SOURCES = \
	%D%/bench.c %D%/bench.h \
	%D%/child.c %D%/child.h \
	%D%/connection.c %D%/connection.h \
	%D%/disk-stats.c %D%/disk-stats.h \
	%D%/janitor.c %D%/janitor.h \
	%D%/machine.c %D%/machine.h \
	%D%/options.c %D%/options.h \
	%D%/paper/rig.c %D%/paper/rig.h \
	%D%/plot.c %D%/plot.h \
	%D%/print.c %D%/print.h \
	%D%/random.h \
	%D%/raw-server.c %D%/raw-server.h \
	%D%/report.c %D%/report.h \
	%D%/results.h \
	%D%/samples.c %D%/samples.h \
	%D%/server.c %D%/server.h

bin_PROGRAMS += memfis-bench
memfis_bench_CFLAGS = $(BENCH_CFLAGS) $(ARCHIVE_CFLAGS) $(LMDB_CFLAGS) \
	$(SQLITE_CFLAGS)
memfis_bench_LDADD = %D%/libframe.la engine/libengine.la engine/libclient.la \
	engine/libcommon.la $(ARCHIVE_LIBS) $(LMDB_LIBS) $(SQLITE_LIBS)
memfis_bench_SOURCES = %D%/commands.h %D%/main.c

memfis_bench_SOURCES += \
	%D%/files/background.c \
	%D%/files/drive.c %D%/files/drive.h \
	%D%/files/durability.c \
	%D%/files/files.c \
	%D%/files/import.c \
	%D%/files/large.c \
	%D%/files/lookups.c \
	%D%/files/readers.c \
	%D%/files/scale.c \
	%D%/files/side.h %D%/files/side-folder.c %D%/files/side-store.c \
	%D%/files/workload.c %D%/files/workload.h
if HAVE_LMDB
memfis_bench_SOURCES += %D%/files/side-lmdb.c
endif
if HAVE_SQLITE
memfis_bench_SOURCES += %D%/files/side-sqlite.c
endif

memfis_bench_SOURCES += \
	%D%/paper/cases.c %D%/paper/cases.h \
	%D%/paper/paper.c \
	%D%/paper/space.c

memfis_bench_SOURCES += %D%/mount.c %D%/programs.c %D%/shared.c

memfis_bench_SOURCES += %D%/nbd.c
%D%/memfis_bench-nbd.$(OBJEXT): plugin/fio/jobs.inc

memfis_bench_SOURCES += %D%/http.c
