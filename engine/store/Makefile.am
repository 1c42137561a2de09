engine_libengine_la_SOURCES += \
	%D%/access.c %D%/access.h \
	%D%/admin.h \
	%D%/attributes.c \
	%D%/change.c %D%/change.h \
	%D%/clone.c \
	%D%/copy.c %D%/copy.h \
	%D%/data.h \
	%D%/desks.c %D%/desks.h \
	%D%/direct.h \
	%D%/file.c %D%/file.h \
	%D%/housekeeper.c %D%/housekeeper.h \
	%D%/inherit.c %D%/inherit.h \
	%D%/internal.h \
	%D%/lease.c %D%/lease.h \
	%D%/locate.c %D%/locate.h \
	%D%/look.h \
	%D%/lookup.c \
	%D%/names.c \
	%D%/parents.c %D%/parents.h \
	%D%/past.c %D%/past.h \
	%D%/patch.c \
	%D%/path.c %D%/path.h \
	%D%/pin.c %D%/pin.h \
	%D%/read.c \
	%D%/remove.c %D%/remove.h \
	%D%/report.c \
	%D%/resize.c \
	%D%/scrub.c \
	%D%/seek.c \
	%D%/splice.c \
	%D%/store.c %D%/store.h \
	%D%/tidy.c \
	%D%/transact.c \
	%D%/upkeep.c %D%/upkeep.h \
	%D%/whole.c \
	%D%/write.c \
	%D%/xattrs.c
