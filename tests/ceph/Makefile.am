check_PROGRAMS += %D%/test-map
%C%_test_map_SOURCES = %D%/test-map.c tools/memfisd/cluster/map.c \
	tools/memfisd/cluster/map-text.c tools/memfisd/cluster/placement.c
%C%_test_map_CFLAGS = $(TEST_CFLAGS)
%C%_test_map_LDADD = engine/libcommon.la $(JANSSON_LIBS) $(CMOCKA_LIBS)

check_PROGRAMS += %D%/pump
%C%_pump_CFLAGS = $(TEST_CFLAGS)
%C%_pump_LDADD = engine/libclient.la engine/libcommon.la

TESTS += %D%/node-options.sh %D%/remote.sh %D%/standby.sh %D%/test-map
HEAVY_TESTS += %D%/changes.sh %D%/faults.sh %D%/fronts.sh \
	%D%/membership.sh %D%/mishaps.sh %D%/mounts.sh %D%/volume.sh
EXTRA_DIST += %D%/changes.sh %D%/faults.sh %D%/membership.sh %D%/mishaps.sh \
	%D%/mounts.sh %D%/node-options.sh %D%/remote.sh %D%/standby.sh \
	%D%/volume.sh %D%/front_checks.py %D%/fronts.sh %D%/cluster.sh \
	%D%/load.sh %D%/measure %D%/measure-cluster %D%/nodes.sh
