memfisd_SOURCES += \
	%D%/call.c %D%/call.h \
	%D%/crew.c %D%/crew.h \
	%D%/door.c %D%/door.h \
	%D%/files.c %D%/files.h \
	%D%/folders.c %D%/folders.h \
	%D%/guard.c %D%/guard.h \
	%D%/handles.c %D%/handles.h \
	%D%/listing.c %D%/listing.h \
	%D%/mount.c %D%/mount.h \
	%D%/names.c %D%/names.h \
	%D%/notifier.c %D%/notifier.h \
	%D%/point.c %D%/point.h
memfisd_CPPFLAGS += $(FUSE_CFLAGS) -DFUSE_USE_VERSION=312
memfisd_LDADD += $(FUSE_LIBS)
