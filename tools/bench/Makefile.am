BENCH_CFLAGS = $(AM_CFLAGS) $(JANSSON_CFLAGS) $(LIBNBD_CFLAGS)

# The frame, which tests/paper uses too.
noinst_LTLIBRARIES += %D%/libframe.la
tools_bench_libframe_la_CPPFLAGS = $(AM_CPPFLAGS) \
	-DBENCH_PLUGIN_FOLDER='"$(plugindir)"'
tools_bench_libframe_la_CFLAGS = $(BENCH_CFLAGS)
tools_bench_libframe_la_LIBADD = $(JANSSON_LIBS) $(LIBNBD_LIBS) -lm
tools_bench_libframe_la_SOURCES = \
	%D%/frame/bench.c %D%/frame/bench.h \
	%D%/frame/child.c %D%/frame/child.h \
	%D%/frame/janitor.c %D%/frame/janitor.h \
	%D%/frame/machine.c %D%/frame/machine.h \
	%D%/frame/options.c %D%/frame/options.h \
	%D%/frame/random.h \
	%D%/frame/report.c %D%/frame/report.h \
	%D%/frame/results.h \
	%D%/frame/samples.c %D%/frame/samples.h \
	%D%/output/plot.c %D%/output/plot.h \
	%D%/output/print.c %D%/output/print.h \
	%D%/paper/rig.c %D%/paper/rig.h \
	%D%/servers/connection.c %D%/servers/connection.h \
	%D%/servers/disk-stats.c %D%/servers/disk-stats.h \
	%D%/servers/raw-server.c %D%/servers/raw-server.h \
	%D%/servers/server.c %D%/servers/server.h

bin_PROGRAMS += memfis-bench
memfis_bench_CFLAGS = $(BENCH_CFLAGS) $(ARCHIVE_CFLAGS) $(LMDB_CFLAGS) \
	$(SQLITE_CFLAGS) $(NETTLE_CFLAGS)
memfis_bench_LDADD = %D%/libframe.la engine/libengine.la engine/libclient.la \
	engine/libcommon.la $(ARCHIVE_LIBS) $(LMDB_LIBS) $(SQLITE_LIBS) $(NETTLE_LIBS)
memfis_bench_SOURCES = %D%/commands.h %D%/main.c

memfis_bench_SOURCES += \
	%D%/files/background.c \
	%D%/files/changes.c \
	%D%/files/drive.c %D%/files/drive.h \
	%D%/files/durability.c \
	%D%/files/files.c \
	%D%/files/import.c \
	%D%/files/large.c \
	%D%/files/lookups.c \
	%D%/files/readers.c \
	%D%/files/scale.c \
	%D%/files/sides/side.h \
	%D%/files/sides/folder.c \
	%D%/files/sides/store.c \
	%D%/files/workload.c %D%/files/workload.h
if HAVE_LMDB
memfis_bench_SOURCES += %D%/files/sides/lmdb.c
endif
if HAVE_SQLITE
memfis_bench_SOURCES += %D%/files/sides/sqlite.c
endif

memfis_bench_SOURCES += \
	%D%/paper/cases.c %D%/paper/cases.h \
	%D%/paper/paper.c \
	%D%/paper/space.c

memfis_bench_SOURCES += \
	%D%/fronts/http.c \
	%D%/fronts/mount.c \
	%D%/fronts/nbd.c \
	%D%/fronts/programs.c \
	%D%/fronts/shared.c
%D%/fronts/memfis_bench-nbd.$(OBJEXT): plugin/fio/jobs.inc

memfis_bench_SOURCES += \
	%D%/s3/load.c %D%/s3/load.h \
	%D%/s3/peers.c %D%/s3/peers.h \
	%D%/s3/s3.c
