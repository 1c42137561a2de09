memfisd_SOURCES += \
	%D%/http.c %D%/http.h \
	%D%/options.c %D%/options.h \
	%D%/route.c %D%/route.h \
	%D%/secrets.c %D%/secrets.h \
	%D%/access/access.c %D%/access/access.h \
	%D%/access/conditions.c %D%/access/conditions.h \
	%D%/access/hosts.c %D%/access/hosts.h \
	%D%/access/identity.c %D%/access/identity.h \
	%D%/access/locks.c %D%/access/locks.h \
	%D%/access/refusals.c %D%/access/refusals.h \
	%D%/access/roster.c %D%/access/roster.h \
	%D%/access/sign-in.c %D%/access/sign-in.h \
	%D%/access/site.h \
	%D%/access/throttle.c %D%/access/throttle.h \
	%D%/access/users.c %D%/access/users.h \
	%D%/files/archive.c %D%/files/archive.h \
	%D%/files/changes.c %D%/files/changes.h \
	%D%/files/content-md5.c %D%/files/content-md5.h \
	%D%/files/dead-properties.c %D%/files/dead-properties.h \
	%D%/files/delete.c \
	%D%/files/download.c %D%/files/download.h \
	%D%/files/draft.c %D%/files/draft.h \
	%D%/files/entries.c %D%/files/entries.h \
	%D%/files/files.h \
	%D%/files/get.c \
	%D%/files/listing.c \
	%D%/files/metadata.c %D%/files/metadata.h \
	%D%/files/replica.c \
	%D%/files/target.c %D%/files/target.h \
	%D%/files/upload.c \
	%D%/page/assets.h \
	%D%/page/cluster.c \
	%D%/page/page.c %D%/page/page.h \
	%D%/page/reports.c \
	%D%/server/access-log.c %D%/server/access-log.h \
	%D%/server/certificate.c %D%/server/certificate.h \
	%D%/server/client.c %D%/server/client.h \
	%D%/server/closing.c %D%/server/closing.h \
	%D%/server/cluster-metrics.c %D%/server/cluster-metrics.h \
	%D%/server/headers.c %D%/server/headers.h \
	%D%/server/listener.c %D%/server/listener.h \
	%D%/server/loop.c %D%/server/loop.h \
	%D%/server/metrics.c %D%/server/metrics.h \
	%D%/server/pass.c %D%/server/pass.h \
	%D%/server/reply.c %D%/server/reply.h \
	%D%/server/request.c %D%/server/request.h \
	%D%/server/server.h \
	%D%/server/stages.c %D%/server/stages.h \
	%D%/server/stream.c %D%/server/stream.h \
	%D%/server/workers.c %D%/server/workers.h \
	%D%/text/buffer.c %D%/text/buffer.h \
	%D%/text/date.c %D%/text/date.h \
	%D%/text/encoding.c %D%/text/encoding.h \
	%D%/text/media.c %D%/text/media.h \
	%D%/text/range.c %D%/text/range.h \
	%D%/text/tar.c %D%/text/tar.h \
	%D%/text/url.c %D%/text/url.h \
	%D%/text/xml.c %D%/text/xml.h \
	%D%/webdav/body.c %D%/webdav/body.h \
	%D%/webdav/locking.c \
	%D%/webdav/mkcol.c \
	%D%/webdav/properties.c %D%/webdav/properties.h \
	%D%/webdav/propfind.c \
	%D%/webdav/proppatch.c \
	%D%/webdav/transfer.c \
	%D%/webdav/webdav.h
memfisd_CPPFLAGS += $(HTTP_CFLAGS) $(JANSSON_CFLAGS)
memfisd_LDADD += $(HTTP_LIBS) $(JANSSON_LIBS)

include tools/memfisd/http/s3/Makefile.am

page_files = \
	$(srcdir)/%D%/page/assets/actions.js \
	$(srcdir)/%D%/page/assets/api.js \
	$(srcdir)/%D%/page/assets/cluster.js \
	$(srcdir)/%D%/page/assets/dom.js \
	$(srcdir)/%D%/page/assets/files.js \
	$(srcdir)/%D%/page/assets/index.html \
	$(srcdir)/%D%/page/assets/logo.svg \
	$(srcdir)/%D%/page/assets/main.js \
	$(srcdir)/%D%/page/assets/paths.js \
	$(srcdir)/%D%/page/assets/picker.js \
	$(srcdir)/%D%/page/assets/quota.js \
	$(srcdir)/%D%/page/assets/rows.js \
	$(srcdir)/%D%/page/assets/style.css \
	$(srcdir)/%D%/page/assets/uploads.js \
	$(srcdir)/%D%/page/assets/viewer.js \
	$(srcdir)/%D%/page/assets/volume.js
EXTRA_DIST += %D%/page/embed.sh $(page_files)
nodist_memfisd_SOURCES = %D%/page/assets.c
CLEANFILES += %D%/page/assets.c

%D%/page/assets.c: %D%/page/embed.sh $(page_files)
	$(AM_V_GEN)$(MKDIR_P) %D%/page && \
	$(SHELL) $(srcdir)/%D%/page/embed.sh $(page_files) >$@.new && mv $@.new $@
