memfisd_SOURCES += \
	%D%/access.c %D%/access.h \
	%D%/access-log.c %D%/access-log.h \
	%D%/assets.h \
	%D%/buffer.c %D%/buffer.h \
	%D%/closing.c %D%/closing.h \
	%D%/conditions.c %D%/conditions.h \
	%D%/date.c %D%/date.h \
	%D%/download.c \
	%D%/entries.c %D%/entries.h \
	%D%/handlers.h \
	%D%/headers.c %D%/headers.h \
	%D%/http.c %D%/http.h \
	%D%/listener.c %D%/listener.h \
	%D%/listing.c \
	%D%/locking.c \
	%D%/locks.c %D%/locks.h \
	%D%/loop.c %D%/loop.h \
	%D%/media.c %D%/media.h \
	%D%/metrics.c %D%/metrics.h \
	%D%/names.c \
	%D%/page.c \
	%D%/properties.c %D%/properties.h \
	%D%/propfind.c \
	%D%/proppatch.c \
	%D%/range.c %D%/range.h \
	%D%/reply.c %D%/reply.h \
	%D%/reports.c \
	%D%/request.c %D%/request.h \
	%D%/route.c \
	%D%/server.h \
	%D%/settings.c %D%/settings.h \
	%D%/stream.c %D%/stream.h \
	%D%/transfer.c \
	%D%/upload.c \
	%D%/url.c %D%/url.h \
	%D%/users.c %D%/users.h \
	%D%/workers.c %D%/workers.h \
	%D%/xml.c %D%/xml.h
memfisd_CPPFLAGS += $(HTTP_CFLAGS) $(JANSSON_CFLAGS)
memfisd_LDADD += $(HTTP_LIBS) $(JANSSON_LIBS)

page_files = \
	$(srcdir)/%D%/page/api.js \
	$(srcdir)/%D%/page/dom.js \
	$(srcdir)/%D%/page/files.js \
	$(srcdir)/%D%/page/index.html \
	$(srcdir)/%D%/page/logo.svg \
	$(srcdir)/%D%/page/main.js \
	$(srcdir)/%D%/page/style.css \
	$(srcdir)/%D%/page/uploads.js \
	$(srcdir)/%D%/page/volume.js
EXTRA_DIST += %D%/embed.sh $(page_files)
nodist_memfisd_SOURCES = %D%/assets.c
CLEANFILES += %D%/assets.c

%D%/assets.c: %D%/embed.sh $(page_files)
	$(AM_V_GEN)$(MKDIR_P) %D% && \
	$(SHELL) $(srcdir)/%D%/embed.sh $(page_files) >$@.new && mv $@.new $@
