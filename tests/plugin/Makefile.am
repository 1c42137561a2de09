check_PROGRAMS += %D%/test-parts
%C%_test_parts_SOURCES = %D%/test-parts.c plugin/backing/flush.c plugin/disk/map.c \
	plugin/timing/timing.c
%C%_test_parts_CFLAGS = $(TEST_CFLAGS)
%C%_test_parts_LDADD = engine/libcommon.la $(CMOCKA_LIBS)

TESTS += %D%/test-parts %D%/test-backing.py %D%/test-exports.py \
	%D%/test-timing.py
EXTRA_DIST += %D%/servers.py %D%/test-backing.py %D%/test-exports.py \
	%D%/test-timing.py
