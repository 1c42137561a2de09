nbdkit_memfis_plugin_la_SOURCES += \
	%D%/backing.c %D%/backing.h \
	%D%/file.c \
	%D%/flush.c

if HAVE_RBD
nbdkit_memfis_plugin_la_SOURCES += \
	%D%/rbd.c \
	%D%/rbd-lock.c %D%/rbd-lock.h
nbdkit_memfis_plugin_la_LIBADD += engine/libceph.la
endif
