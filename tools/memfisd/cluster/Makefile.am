memfisd_SOURCES += %D%/node.h
if HAVE_RBD
memfisd_SOURCES += \
	%D%/board.c %D%/board.h \
	%D%/holding.c %D%/holding.h \
	%D%/keeper.c %D%/keeper.h \
	%D%/map.c %D%/map.h \
	%D%/map-text.c %D%/map-text.h \
	%D%/member.c %D%/member.h \
	%D%/node.c \
	%D%/orders.c %D%/orders.h \
	%D%/placement.c %D%/placement.h \
	%D%/settings.c %D%/settings.h \
	%D%/survey.c %D%/survey.h
memfisd_LDADD += engine/libceph.la engine/libcluster.la
else
memfisd_SOURCES += %D%/without-ceph.c
endif
