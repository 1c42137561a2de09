/* WebDAV's dead properties as bytes, which a PUT must carry over. */

#ifndef MEMFIS_HTTP_DEAD_PROPERTIES_H
#define MEMFIS_HTTP_DEAD_PROPERTIES_H

#include "tools/memfisd/http/server/request.h"

#define PROPERTIES_XATTR "user.memfis.webdav"

/* The document as it is stored; empty if there is none. */
int properties_read (const struct request *request, const char *path,
                     struct buffer *document);
int properties_write (const struct request *request, const char *path,
                      const struct buffer *document);

#endif
