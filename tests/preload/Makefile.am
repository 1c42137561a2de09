check_PROGRAMS += %D%/door

tests_preload_door_SOURCES = %D%/door.c %D%/expect.h
tests_preload_door_CFLAGS = $(TEST_CFLAGS)
tests_preload_door_LDADD = engine/libclient.la engine/libcommon.la

preload_scripts = %D%/test-door.sh
TESTS += $(preload_scripts)
EXTRA_DIST += $(preload_scripts)
