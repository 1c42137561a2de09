# Each front end adds to these three.
bin_PROGRAMS += memfisd
memfisd_SOURCES = \
	%D%/background.c %D%/background.h \
	%D%/front.h %D%/front-cluster.h %D%/fronts.c \
	%D%/main.c \
	%D%/messages.c %D%/messages.h \
	%D%/nbdkit/command.c %D%/nbdkit/command.h \
	%D%/nbdkit/keys.c %D%/nbdkit/keys.h \
	%D%/nbdkit/supervisor.c %D%/nbdkit/supervisor.h \
	%D%/nbdkit/tcp.c %D%/nbdkit/tcp.h \
	%D%/option.c %D%/option.h \
	%D%/options.c %D%/options.h \
	%D%/ownership.c %D%/ownership.h \
	%D%/reload.c %D%/reload.h \
	%D%/signals.c %D%/signals.h \
	%D%/sockets.c %D%/sockets.h \
	%D%/tenure.h \
	%D%/unit.c %D%/unit.h \
	%D%/volume.c %D%/volume.h
memfisd_CPPFLAGS = $(AM_CPPFLAGS) -DBINDIR='"$(bindir)"' \
	-DPLUGINDIR='"$(plugindir)"'
memfisd_LDADD =

include tools/memfisd/cluster/Makefile.am
include tools/memfisd/control/Makefile.am
include tools/memfisd/http/Makefile.am
include tools/memfisd/mount/Makefile.am

memfisd_LDADD += engine/libengine.la engine/libclient.la engine/libcommon.la
