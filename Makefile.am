# One make process builds everything; each folder's Makefile.am adds to these.
ACLOCAL_AMFLAGS = -I build-aux/m4
AM_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I$(top_srcdir) \
	-I$(top_srcdir)/engine/client
PLAIN_CFLAGS = -std=c11 -pthread -fno-semantic-interposition $(WARNING_CFLAGS)
AM_CFLAGS = $(PLAIN_CFLAGS) $(SANITIZER_CFLAGS)

bin_PROGRAMS =
check_PROGRAMS =
lib_LTLIBRARIES =
noinst_LTLIBRARIES =
check_LTLIBRARIES =
include_HEADERS =
dist_man_MANS =
BUILT_SOURCES =
CLEANFILES =
EXTRA_DIST =
TESTS =
HEAVY_TESTS =

include engine/Makefile.am
include plugin/Makefile.am
include tools/Makefile.am
include tests/Makefile.am
include docs/Makefile.am
