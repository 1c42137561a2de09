nbdkit_memfis_plugin_la_SOURCES += \
	%D%/attachment.c %D%/attachment.h \
	%D%/change.c \
	%D%/disk.c %D%/disk.h \
	%D%/holder.c %D%/holder.h \
	%D%/map.c %D%/map.h \
	%D%/private.h \
	%D%/relocate.c \
	%D%/spares.c %D%/spares.h
