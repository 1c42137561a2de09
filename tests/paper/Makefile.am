check_PROGRAMS += %D%/test-steps
tests_paper_test_steps_CFLAGS = $(TEST_CFLAGS)
tests_paper_test_steps_LDADD = tools/bench/libframe.la engine/libclient.la \
	engine/libcommon.la $(CMOCKA_LIBS)

TESTS += %D%/test-steps
HEAVY_TESTS += %D%/test-tables.sh %D%/test-space.sh
EXTRA_DIST += %D%/test-tables.sh %D%/test-space.sh
