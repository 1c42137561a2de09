noinst_LTLIBRARIES += engine/libceph.la
engine_libceph_la_SOURCES = \
	%D%/beat.c %D%/beat.h \
	%D%/connect.c %D%/connect.h \
	%D%/library.c %D%/library.h
