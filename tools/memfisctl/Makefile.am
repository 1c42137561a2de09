bin_PROGRAMS += memfisctl
memfisctl_CPPFLAGS = $(AM_CPPFLAGS) -DPKGLIBDIR='"$(pkglibdir)"'
memfisctl_CFLAGS = $(AM_CFLAGS) $(ARCHIVE_CFLAGS) $(JANSSON_CFLAGS) \
	$(LIBNBD_CFLAGS) $(CURL_CFLAGS)
# libengine is only for "check", which works without memfisd.
memfisctl_LDADD = engine/libclient.la engine/libengine.la engine/libcommon.la \
	$(ARCHIVE_LIBS) $(JANSSON_LIBS) $(LIBNBD_LIBS)

# The command line, and paths.
memfisctl_SOURCES = \
	%D%/command.c %D%/command.h \
	%D%/help.c %D%/help.h \
	%D%/main.c \
	%D%/path.c %D%/path.h \
	%D%/value.c %D%/value.h \
	%D%/walk.c %D%/walk.h

# Each file is a group of commands, listed in command.c.
memfisctl_SOURCES += \
	%D%/commands/admin.c \
	%D%/commands/attribute.c \
	%D%/commands/changes.c \
	%D%/commands/disk.c \
	%D%/commands/file.c \
	%D%/commands/list.c \
	%D%/commands/name.c \
	%D%/commands/plugin.c %D%/commands/plugin.h \
	%D%/commands/range.c \
	%D%/commands/report.c \
	%D%/commands/rule.c \
	%D%/commands/run.c \
	%D%/commands/s3.c \
	%D%/commands/shard.c \
	%D%/commands/transact.c \
	%D%/commands/tree.c \
	%D%/commands/xattr.c

# Moving files and trees, from any source to any sink.
memfisctl_SOURCES += \
	%D%/transfer/content-read.c \
	%D%/transfer/content-write.c \
	%D%/transfer/content.h \
	%D%/transfer/copy.c %D%/transfer/copy.h \
	%D%/transfer/local.c %D%/transfer/local.h \
	%D%/transfer/acl.c %D%/transfer/acl.h \
	%D%/transfer/pax.c %D%/transfer/pax.h \
	%D%/transfer/state.c %D%/transfer/state.h \
	%D%/transfer/steps.c %D%/transfer/steps.h \
	%D%/transfer/follow/backup.c \
	%D%/transfer/follow/chain.h \
	%D%/transfer/follow/marks.c %D%/transfer/follow/marks.h \
	%D%/transfer/follow/mirror.c %D%/transfer/follow/mirror.h \
	%D%/transfer/follow/plan.c %D%/transfer/follow/plan.h \
	%D%/transfer/follow/restore.c \
	%D%/transfer/follow/send.c %D%/transfer/follow/send.h \
	%D%/transfer/links/http.c \
	%D%/transfer/links/link.h \
	%D%/transfer/links/socket.c \
	%D%/transfer/sinks/folder.c \
	%D%/transfer/sinks/postponed.c %D%/transfer/sinks/postponed.h \
	%D%/transfer/sinks/replica.c %D%/transfer/sinks/replica.h \
	%D%/transfer/sinks/store.c \
	%D%/transfer/sinks/tar.c \
	%D%/transfer/sources/checker.c %D%/transfer/sources/checker.h \
	%D%/transfer/sources/fetcher.c %D%/transfer/sources/fetcher.h \
	%D%/transfer/sources/folder.c \
	%D%/transfer/sources/store.c \
	%D%/transfer/sources/tar.c \
	%D%/transfer/sources/unpack.c %D%/transfer/sources/unpack.h

# Reports, messages and the progress line.
memfisctl_SOURCES += \
	%D%/output/message.c %D%/output/message.h \
	%D%/output/progress.c %D%/output/progress.h \
	%D%/output/show.c %D%/output/show.h

completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = %D%/completion/memfisctl
