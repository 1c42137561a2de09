engine_libengine_la_SOURCES += \
	%D%/cache.h \
	%D%/fetch.c %D%/fetch.h \
	%D%/loan.c %D%/loan.h \
	%D%/pages.c %D%/pages.h \
	%D%/read.c \
	%D%/readahead.c %D%/readahead.h \
	%D%/write.c
