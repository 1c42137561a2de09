engine_libcommon_la_SOURCES += \
	%D%/geometry.c %D%/geometry.h \
	%D%/profile.c %D%/profile.h \
	%D%/superblock.c %D%/superblock.h
