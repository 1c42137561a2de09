engine_libengine_la_SOURCES += \
	%D%/connection.c %D%/connection.h \
	%D%/device.c %D%/device.h \
	%D%/driver.c %D%/driver.h \
	%D%/queue.c %D%/queue.h \
	%D%/ranges.c %D%/ranges.h \
	%D%/read.c \
	%D%/request.c %D%/request.h \
	%D%/strays.c %D%/strays.h
