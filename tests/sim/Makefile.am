# The real engine, with the device, the clock and the scheduler replaced.
sim_wrapped = arc4random arc4random_buf clock_gettime past_begin profile_get \
	pthread_cond_broadcast pthread_cond_clockwait pthread_cond_signal \
	pthread_cond_wait pthread_create pthread_join pthread_mutex_lock \
	pthread_mutex_unlock ram_allowed ram_reservable sched_yield \
	urcu_memb_synchronize_rcu usleep

check_PROGRAMS += %D%/simulate
%C%_simulate_SOURCES = \
	%D%/bank.c \
	%D%/heir.c \
	%D%/joiner.c \
	%D%/client.c \
	%D%/courier.c \
	%D%/crowd.c \
	%D%/device.c %D%/device.h \
	%D%/disk.c \
	%D%/follower.c \
	%D%/history.c %D%/history.h \
	%D%/main.c \
	%D%/mishaps.c \
	%D%/photographer.c \
	%D%/scheduler.c %D%/scheduler.h \
	%D%/tenant.c \
	%D%/world.c %D%/world.h
%C%_simulate_CFLAGS = $(TEST_CFLAGS)
%C%_simulate_LDFLAGS = $(sim_wrapped:%=-Wl,--wrap=%)
%C%_simulate_LDADD = tests/model/libmodel.la engine/libengine.la \
	engine/libcommon.la

TESTS += %D%/test-brief.sh
HEAVY_TESTS += %D%/test-minute.sh
EXTRA_DIST += %D%/test-brief.sh %D%/test-minute.sh
