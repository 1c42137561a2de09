# It is loaded into programs that have no sanitizer, so it compiles the client
# for itself.  It names libc's functions exactly, so nothing may redirect them.
if HAVE_PRELOAD
pkglib_LTLIBRARIES = libmemfis-run.la
endif
libmemfis_run_la_SOURCES = \
	$(engine_libclient_la_SOURCES) $(libmemfis_la_SOURCES) \
	%D%/calls/changes.c \
	%D%/calls/data.c \
	%D%/calls/escapes.c \
	%D%/calls/folders.c \
	%D%/calls/open.c %D%/calls/open.h \
	%D%/calls/process.c \
	%D%/calls/status.c \
	%D%/calls/streams.c \
	%D%/files.c %D%/files.h \
	%D%/heap.c \
	%D%/override.c %D%/override.h \
	%D%/place.c %D%/place.h \
	%D%/session.c %D%/session.h \
	%D%/settings.h \
	%D%/signals.c %D%/signals.h \
	%D%/tally.c %D%/tally.h
libmemfis_run_la_CPPFLAGS = $(AM_CPPFLAGS) -include $(srcdir)/%D%/plain-libc.h
libmemfis_run_la_CFLAGS = $(PLAIN_CFLAGS) -fvisibility=hidden \
	-fno-delete-null-pointer-checks
libmemfis_run_la_LDFLAGS = -module -avoid-version -shared \
	-Wl,--wrap=malloc,--wrap=calloc,--wrap=reallocarray,--wrap=strndup,--wrap=free
EXTRA_DIST += %D%/plain-libc.h
