bin_PROGRAMS += memfis-bench
memfis_bench_CPPFLAGS = $(AM_CPPFLAGS) \
	-DBENCH_PLUGIN_FOLDER='"$(libdir)/nbdkit/plugins"'
memfis_bench_CFLAGS = $(AM_CFLAGS) $(JANSSON_CFLAGS) $(LIBNBD_CFLAGS)
memfis_bench_LDADD = engine/libcommon.la $(JANSSON_LIBS) $(LIBNBD_LIBS) -lm

# The frame.
memfis_bench_SOURCES = \
	%D%/bench.c %D%/bench.h \
	%D%/child.c %D%/child.h \
	%D%/commands.h \
	%D%/janitor.c %D%/janitor.h \
	%D%/machine.c %D%/machine.h \
	%D%/main.c \
	%D%/options.c %D%/options.h \
	%D%/plot.c \
	%D%/random.h \
	%D%/report.c %D%/report.h \
	%D%/samples.c %D%/samples.h \
	%D%/server.c %D%/server.h \
	%D%/table.h

# The benchmarks.
