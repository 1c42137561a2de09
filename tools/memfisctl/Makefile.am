bin_PROGRAMS += memfisctl
memfisctl_CFLAGS = $(AM_CFLAGS) $(ARCHIVE_CFLAGS) $(JANSSON_CFLAGS) \
	$(LIBNBD_CFLAGS)
# libengine is only for "check", which works without memfisd.
memfisctl_LDADD = engine/libclient.la engine/libengine.la engine/libcommon.la \
	$(ARCHIVE_LIBS) $(JANSSON_LIBS) $(LIBNBD_LIBS)

# The frame.
memfisctl_SOURCES = \
	%D%/command.c %D%/command.h \
	%D%/help.c %D%/help.h \
	%D%/local.c %D%/local.h \
	%D%/main.c \
	%D%/message.c %D%/message.h \
	%D%/path.c %D%/path.h \
	%D%/plugin.c %D%/plugin.h \
	%D%/progress.c %D%/progress.h \
	%D%/show.c %D%/show.h \
	%D%/value.c %D%/value.h \
	%D%/walk.c %D%/walk.h

# The commands.
memfisctl_SOURCES += \
	%D%/cmd-admin.c \
	%D%/cmd-attribute.c \
	%D%/cmd-disk.c \
	%D%/cmd-file.c \
	%D%/cmd-list.c \
	%D%/cmd-name.c \
	%D%/cmd-range.c \
	%D%/cmd-report.c \
	%D%/cmd-transact.c \
	%D%/cmd-tree.c \
	%D%/cmd-xattr.c

# Moving files and trees.
memfisctl_SOURCES += \
	%D%/content.h \
	%D%/content-read.c \
	%D%/content-write.c \
	%D%/copy.c %D%/copy.h \
	%D%/postponed.c %D%/postponed.h \
	%D%/sink-folder.c \
	%D%/sink-store.c \
	%D%/sink-tar.c \
	%D%/source-folder.c \
	%D%/source-store.c \
	%D%/source-tar.c

completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = %D%/completion/memfisctl
