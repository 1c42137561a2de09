ENGINE_TESTS = %D%/test-base %D%/test-table %D%/test-space %D%/test-chain \
	%D%/test-rules %D%/test-store %D%/test-threads %D%/test-values
check_PROGRAMS += $(ENGINE_TESTS)
TESTS += $(ENGINE_TESTS)

ENGINE_TEST_LIBS = engine/libengine.la engine/libcommon.la $(CMOCKA_LIBS)
ENGINE_FIXTURE = %D%/fixture.c %D%/fixture.h %D%/check.h

%C%_test_base_SOURCES = %D%/test-base.c %D%/check.h
%C%_test_base_CFLAGS = $(TEST_CFLAGS)
%C%_test_base_LDADD = $(ENGINE_TEST_LIBS)
%C%_test_table_SOURCES = %D%/test-table.c
%C%_test_table_CFLAGS = $(TEST_CFLAGS)
%C%_test_table_LDADD = $(ENGINE_TEST_LIBS)
%C%_test_space_SOURCES = %D%/test-space.c
%C%_test_space_CFLAGS = $(TEST_CFLAGS)
%C%_test_space_LDADD = $(ENGINE_TEST_LIBS)
%C%_test_chain_SOURCES = %D%/test-chain.c
%C%_test_chain_CFLAGS = $(TEST_CFLAGS)
%C%_test_chain_LDADD = $(ENGINE_TEST_LIBS)
%C%_test_rules_SOURCES = %D%/test-rules.c $(ENGINE_FIXTURE)
%C%_test_rules_CFLAGS = $(TEST_CFLAGS)
%C%_test_rules_LDADD = $(ENGINE_TEST_LIBS)
%C%_test_store_SOURCES = %D%/test-store.c $(ENGINE_FIXTURE)
%C%_test_store_CFLAGS = $(TEST_CFLAGS)
%C%_test_store_LDADD = $(ENGINE_TEST_LIBS)
%C%_test_threads_SOURCES = %D%/test-threads.c $(ENGINE_FIXTURE)
%C%_test_threads_CFLAGS = $(TEST_CFLAGS)
%C%_test_threads_LDADD = $(ENGINE_TEST_LIBS)
%C%_test_values_SOURCES = %D%/test-values.c %D%/check.h
%C%_test_values_CFLAGS = $(TEST_CFLAGS)
%C%_test_values_LDADD = engine/libcommon.la $(CMOCKA_LIBS)
