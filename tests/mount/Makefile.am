check_PROGRAMS += %D%/test-listing %D%/test-notifier

tests_mount_test_listing_SOURCES = %D%/test-listing.c \
	tools/memfisd/mount/listing.c
tests_mount_test_listing_CFLAGS = $(TEST_CFLAGS)
tests_mount_test_listing_LDADD = $(CMOCKA_LIBS)

tests_mount_test_notifier_SOURCES = %D%/test-notifier.c \
	tools/memfisd/mount/notifier.c
tests_mount_test_notifier_CFLAGS = $(TEST_CFLAGS)
tests_mount_test_notifier_LDADD = engine/libcommon.la $(CMOCKA_LIBS)

mount_quick_scripts = \
	%D%/test-acls.sh \
	%D%/test-coherence.sh \
	%D%/test-life.sh \
	%D%/test-posix.sh \
	%D%/test-rules.sh \
	%D%/test-stacked.sh \
	%D%/test-unprivileged.sh
mount_heavy_scripts = \
	%D%/test-bench.sh \
	%D%/test-kill.sh \
	%D%/test-programs.sh \
	%D%/test-stress.sh

TESTS += %D%/test-listing %D%/test-notifier $(mount_quick_scripts)
HEAVY_TESTS += $(mount_heavy_scripts)
EXTRA_DIST += $(mount_quick_scripts) $(mount_heavy_scripts) \
	%D%/coherence.py %D%/handles.py %D%/mounted.sh %D%/posix_calls.py
