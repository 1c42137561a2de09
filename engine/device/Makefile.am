engine_libengine_la_SOURCES += \
	%D%/carrier.h \
	%D%/device.c %D%/device.h \
	%D%/driver.c %D%/driver.h \
	%D%/local/porters.c %D%/local/porters.h \
	%D%/local/local.c %D%/local/local.h \
	%D%/local/ring.c %D%/local/ring.h \
	%D%/local/file.c %D%/local/file.h \
	%D%/nbd/connection.c %D%/nbd/connection.h \
	%D%/nbd/remote.c %D%/nbd/remote.h \
	%D%/queue.c %D%/queue.h \
	%D%/ranges.c %D%/ranges.h \
	%D%/read.c \
	%D%/request.c %D%/request.h \
	%D%/strays.c %D%/strays.h
