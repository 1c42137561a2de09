# A session apart from its thread, which the fuzzer links too.
control_session_sources = \
	%D%/admin.c \
	%D%/changes.c \
	%D%/batch.c \
	%D%/descriptors.c \
	%D%/frames.c \
	%D%/leases.c %D%/leases.h \
	%D%/names.c \
	%D%/operations.h \
	%D%/reads.c \
	%D%/reply.c \
	%D%/request.c \
	%D%/rules.c \
	%D%/session.c %D%/session.h \
	%D%/shards.c \
	%D%/tickets.c %D%/tickets.h \
	%D%/transaction.c \
	%D%/upload.c \
	tools/memfisd/replica/files.c tools/memfisd/replica/files.h \
	tools/memfisd/replica/replica.c tools/memfisd/replica/replica.h

memfisd_SOURCES += %D%/control.c %D%/control.h $(control_session_sources)
