# Each front end adds to these three.
bin_PROGRAMS += memfisd
memfisd_SOURCES = \
	%D%/front.h %D%/fronts.c \
	%D%/main.c
memfisd_CPPFLAGS = $(AM_CPPFLAGS)
memfisd_LDADD =

include tools/memfisd/control/Makefile.am
include tools/memfisd/http/Makefile.am
include tools/memfisd/mount/Makefile.am

memfisd_LDADD += engine/libengine.la engine/libcommon.la
