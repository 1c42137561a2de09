shared_sources = \
	%D%/acl.c %D%/acl.h \
	%D%/at.h \
	%D%/border.h \
	%D%/desk.h \
	%D%/extent.h \
	%D%/image.c %D%/image.h \
	%D%/inode.h \
	%D%/node.c %D%/node.h \
	%D%/pages.c %D%/pages.h \
	%D%/permission.c %D%/permission.h \
	%D%/reader.c %D%/reader.h \
	%D%/region.c %D%/region.h \
	%D%/seen.c %D%/seen.h \
	%D%/walk.c %D%/walk.h
engine_libcommon_la_SOURCES += $(shared_sources)
