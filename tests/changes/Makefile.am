check_PROGRAMS += %D%/stir
%C%_stir_CFLAGS = $(TEST_CFLAGS)
%C%_stir_LDADD = tests/model/libmodel.la engine/libclient.la engine/libcommon.la

changes_tests = \
	%D%/test-feed.py \
	%D%/test-incremental.py \
	%D%/test-mirror.py

TESTS += $(changes_tests)
EXTRA_DIST += $(changes_tests) %D%/stores.py
