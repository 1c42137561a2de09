include_HEADERS += %D%/memfis.h %D%/memfis-types.h
pkgconfig_DATA = %D%/libmemfis.pc

engine_libclient_la_SOURCES += \
	%D%/admin.c \
	%D%/call.c %D%/call.h \
	%D%/changes.c %D%/changes.h \
	%D%/connect.c \
	%D%/direct.c %D%/direct.h \
	%D%/files.c \
	%D%/lease.c %D%/lease.h \
	%D%/mapping.c %D%/mapping.h \
	%D%/names.c \
	%D%/relative.c %D%/relative.h \
	%D%/rules.c \
	%D%/run-dir.c %D%/run-dir.h \
	%D%/shards.c

# Only these parts of base, so that libmemfis needs nothing but libc.
lib_LTLIBRARIES += libmemfis.la
libmemfis_la_SOURCES = engine/base/clock.c engine/base/error.c \
	engine/base/memory.c engine/base/text.c $(shared_sources)
libmemfis_la_LIBADD = engine/libclient.la
libmemfis_la_LDFLAGS = -version-info 2:0:1 -no-undefined \
	-Wl,--version-script=$(srcdir)/%D%/libmemfis.map
EXTRA_libmemfis_la_DEPENDENCIES = %D%/libmemfis.map
EXTRA_DIST += %D%/libmemfis.map
