check_PROGRAMS += %D%/test-device
tests_daemon_test_device_SOURCES = %D%/test-device.c
tests_daemon_test_device_CFLAGS = $(TEST_CFLAGS)
tests_daemon_test_device_LDADD = tests/crash/libsupport.la $(CMOCKA_LIBS)

daemon_scripts = \
	%D%/test-start.sh \
	%D%/test-background.sh \
	%D%/test-corners.sh \
	%D%/test-damage.sh \
	%D%/test-format.sh \
	%D%/test-space.sh
daemon_heavy_scripts = %D%/test-faults.sh %D%/test-tcp.sh

TESTS += %D%/test-device $(daemon_scripts)
HEAVY_TESTS += $(daemon_heavy_scripts)
EXTRA_DIST += %D%/format-1.img.gz
EXTRA_DIST += tests/lib.sh %D%/lib.sh $(daemon_scripts) $(daemon_heavy_scripts)
