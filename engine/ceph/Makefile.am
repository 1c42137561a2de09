noinst_LTLIBRARIES += engine/libceph.la
engine_libceph_la_SOURCES = \
	%D%/beat.c %D%/beat.h \
	%D%/connect.c %D%/connect.h \
	%D%/image.c %D%/image.h \
	%D%/library.c %D%/library.h \
	%D%/register.c %D%/register.h
