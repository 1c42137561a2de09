CLUSTER_TESTS = %D%/test-carry %D%/test-names %D%/test-owners %D%/test-races
check_PROGRAMS += $(CLUSTER_TESTS)
TESTS += $(CLUSTER_TESTS)

CLUSTER_WORLD = %D%/world.c %D%/world.h

%C%_test_carry_SOURCES = %D%/test-carry.c $(CLUSTER_WORLD)
%C%_test_carry_CFLAGS = $(TEST_CFLAGS)
%C%_test_carry_LDFLAGS = -Wl,--wrap=store_get
%C%_test_carry_LDADD = engine/libcluster.la $(ENGINE_TEST_LIBS)
%C%_test_names_SOURCES = %D%/test-names.c $(CLUSTER_WORLD)
%C%_test_names_CFLAGS = $(TEST_CFLAGS)
%C%_test_names_LDADD = engine/libcluster.la $(ENGINE_TEST_LIBS)
%C%_test_owners_SOURCES = %D%/test-owners.c $(CLUSTER_WORLD)
%C%_test_owners_CFLAGS = $(TEST_CFLAGS)
%C%_test_owners_LDADD = engine/libcluster.la $(ENGINE_TEST_LIBS)
%C%_test_races_SOURCES = %D%/test-races.c $(CLUSTER_WORLD)
%C%_test_races_CFLAGS = $(TEST_CFLAGS)
%C%_test_races_LDFLAGS = -Wl,--wrap=host_perform -Wl,--wrap=answer_receive
%C%_test_races_LDADD = engine/libcluster.la $(ENGINE_TEST_LIBS)
