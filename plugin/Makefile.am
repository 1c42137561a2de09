plugin_LTLIBRARIES = nbdkit-memfis-plugin.la

nbdkit_memfis_plugin_la_SOURCES = \
	%D%/follower.c %D%/follower.h \
	%D%/layout.c %D%/layout.h \
	%D%/nbdkit.h \
	%D%/peer.c %D%/peer.h \
	%D%/plugin.c \
	%D%/settings.c %D%/settings.h \
	%D%/stats.c %D%/stats.h \
	%D%/volume.c %D%/volume.h
nbdkit_memfis_plugin_la_LIBADD = engine/libclient.la engine/libcommon.la \
	 $(JANSSON_LIBS)
nbdkit_memfis_plugin_la_LDFLAGS = -module -avoid-version -shared \
	-export-symbols-regex '^plugin_init$$'

include %D%/backing/Makefile.am
include %D%/disk/Makefile.am
include %D%/exports/Makefile.am
include %D%/fio/Makefile.am
include %D%/timing/Makefile.am
