check_PROGRAMS += %D%/door

tests_preload_door_SOURCES = %D%/door.c %D%/expect.h
tests_preload_door_CFLAGS = $(TEST_CFLAGS)
tests_preload_door_LDADD = engine/libclient.la engine/libcommon.la

preload_scripts = %D%/test-calls.sh %D%/test-door.sh %D%/test-run.sh
TESTS += $(preload_scripts)
HEAVY_TESTS += %D%/test-everyday.sh
EXTRA_DIST += $(preload_scripts) %D%/test-everyday.sh %D%/compared.sh \
	%D%/corners.py %D%/everyday.sh %D%/random_acls.py %D%/random_calls.py
