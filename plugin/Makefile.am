plugin_LTLIBRARIES = nbdkit-memfis-plugin.la

nbdkit_memfis_plugin_la_SOURCES = \
	%D%/attachment.c %D%/attachment.h \
	%D%/backing.c %D%/backing.h \
	%D%/backing-file.c \
	%D%/backing-flush.c \
	%D%/disk.c %D%/disk.h \
	%D%/disk-change.c %D%/disk-private.h \
	%D%/export.h \
	%D%/export-file.c \
	%D%/export-raw.c \
	%D%/export-stats.c \
	%D%/holder.c %D%/holder.h \
	%D%/layout.c %D%/layout.h \
	%D%/map.c %D%/map.h \
	%D%/nbdkit.h \
	%D%/peer.c %D%/peer.h \
	%D%/plugin.c \
	%D%/settings.c %D%/settings.h \
	%D%/stats.c %D%/stats.h \
	%D%/timing.c %D%/timing.h \
	%D%/volume.c %D%/volume.h
nbdkit_memfis_plugin_la_LIBADD = engine/libclient.la engine/libcommon.la \
	 $(JANSSON_LIBS)
nbdkit_memfis_plugin_la_LDFLAGS = -module -avoid-version -shared \
	-export-symbols-regex '^plugin_init$$'

if HAVE_RBD
nbdkit_memfis_plugin_la_SOURCES += \
	%D%/backing-rbd.c \
	%D%/rbd-library.c %D%/rbd-library.h \
	%D%/rbd-lock.c %D%/rbd-lock.h
endif

include %D%/fio/Makefile.am
