shared_sources = \
	%D%/pages.c %D%/pages.h \
	%D%/region.c %D%/region.h
engine_libcommon_la_SOURCES += $(shared_sources)
