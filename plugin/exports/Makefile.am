nbdkit_memfis_plugin_la_SOURCES += \
	%D%/export.h \
	%D%/file.c \
	%D%/raw.c \
	%D%/stats.c
