engine_libengine_la_SOURCES += \
	%D%/accounts.c %D%/accounts.h \
	%D%/extent.c %D%/extent.h \
	%D%/folder.c %D%/folder.h \
	%D%/heap.c %D%/heap.h \
	%D%/inode.c %D%/inode.h \
	%D%/names.c %D%/names.h \
	%D%/media.c %D%/media.h \
	%D%/tag.h \
	%D%/rcu.c %D%/rcu.h \
	%D%/receipts.c %D%/receipts.h \
	%D%/table.c %D%/table.h \
	%D%/xattr.c %D%/xattr.h
