nbdkit_memfis_plugin_la_SOURCES += \
	%D%/timing.c %D%/timing.h
