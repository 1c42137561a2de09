check_LTLIBRARIES += %D%/libfixture.la
%C%_libfixture_la_SOURCES = %D%/fixture.c %D%/fixture.h
%C%_libfixture_la_CFLAGS = $(TEST_CFLAGS)
%C%_libfixture_la_LIBADD = $(CMOCKA_LIBS)

client_test_libraries = %D%/libfixture.la tests/model/libmodel.la \
	engine/libclient.la engine/libcommon.la
client_tests = %D%/test-calls %D%/test-corners %D%/test-direct \
	%D%/test-leases %D%/test-memory %D%/test-model \
	%D%/test-permissions %D%/test-protocol %D%/test-rules %D%/test-sharing

%C%_test_calls_CFLAGS = $(TEST_CFLAGS)
%C%_test_calls_LDADD = $(client_test_libraries)
%C%_test_corners_CFLAGS = $(TEST_CFLAGS)
%C%_test_corners_LDADD = $(client_test_libraries)
%C%_test_direct_CFLAGS = $(TEST_CFLAGS)
%C%_test_direct_LDADD = $(client_test_libraries)
%C%_test_memory_CFLAGS = $(TEST_CFLAGS)
%C%_test_memory_LDADD = $(client_test_libraries)
%C%_test_leases_CFLAGS = $(TEST_CFLAGS)
%C%_test_leases_LDADD = $(client_test_libraries)
%C%_test_model_CFLAGS = $(TEST_CFLAGS)
%C%_test_model_LDADD = $(client_test_libraries)
%C%_test_permissions_CFLAGS = $(TEST_CFLAGS)
%C%_test_permissions_LDADD = $(client_test_libraries)
%C%_test_protocol_CFLAGS = $(TEST_CFLAGS)
%C%_test_protocol_LDADD = $(client_test_libraries)
%C%_test_rules_CFLAGS = $(TEST_CFLAGS)
%C%_test_rules_LDADD = $(client_test_libraries)
%C%_test_sharing_CFLAGS = $(TEST_CFLAGS)
%C%_test_sharing_LDADD = $(client_test_libraries)

%C%_example_SOURCES = docs/examples/hello.c
%C%_example_LDADD = libmemfis.la

check_PROGRAMS += $(client_tests) %D%/example
TESTS += $(client_tests) %D%/test-library.sh
HEAVY_TESTS += %D%/test-long.sh
EXTRA_DIST += %D%/test-library.sh %D%/test-long.sh
