engine_libengine_la_SOURCES += \
	%D%/bitmap.c %D%/bitmap.h \
	%D%/choose.c \
	%D%/space.c %D%/space.h
