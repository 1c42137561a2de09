engine_libcommon_la_SOURCES += \
	%D%/address.c %D%/address.h \
	%D%/allowance.c %D%/allowance.h \
	%D%/array.h \
	%D%/bytes.h \
	%D%/cause.c %D%/cause.h \
	%D%/checksum.c %D%/checksum.h \
	%D%/clock.c %D%/clock.h \
	%D%/duration.c %D%/duration.h \
	%D%/error.c %D%/error.h \
	%D%/handover.c %D%/handover.h \
	%D%/log.c %D%/log.h \
	%D%/memory.c %D%/memory.h \
	%D%/number.c %D%/number.h \
	%D%/portion.h \
	%D%/processor.h \
	%D%/ram.c %D%/ram.h \
	%D%/random.h \
	%D%/size.c %D%/size.h \
	%D%/takeover.c %D%/takeover.h \
	%D%/text-file.c %D%/text-file.h \
	%D%/text.c %D%/text.h \
	%D%/timestamp.c %D%/timestamp.h
