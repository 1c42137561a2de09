noinst_LTLIBRARIES += engine/libclient.la
engine_libclient_la_SOURCES = \
	%D%/channel.c %D%/channel.h \
	%D%/greeting.c \
	%D%/replica.c %D%/replica.h \
	%D%/ring.c \
	%D%/spin.c %D%/spin.h \
	%D%/stream.c \
	%D%/transport.h \
	%D%/wire.h
