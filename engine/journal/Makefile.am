engine_libengine_la_SOURCES += \
	%D%/admit.c \
	%D%/ahead.c %D%/ahead.h \
	%D%/chain.c %D%/chain.h \
	%D%/checkpoint.c \
	%D%/commit.c \
	%D%/entry.c %D%/entry.h \
	%D%/history.c %D%/history.h \
	%D%/internal.h \
	%D%/journal.c %D%/journal.h \
	%D%/load.c \
	%D%/progress.c \
	%D%/proof.c %D%/proof.h \
	%D%/rebuild.c \
	%D%/record.c %D%/record.h \
	%D%/replay.c %D%/replay.h \
	%D%/room.c \
	%D%/volume.c
