include_HEADERS += %D%/memfis.h %D%/memfis-types.h

noinst_LTLIBRARIES += engine/libclient.la
engine_libclient_la_SOURCES = \
	%D%/lease.h \
	%D%/run-dir.c %D%/run-dir.h
