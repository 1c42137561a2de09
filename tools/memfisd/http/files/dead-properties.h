/* WebDAV's dead properties as bytes, which a PUT must carry over. */

#ifndef MEMFIS_HTTP_DEAD_PROPERTIES_H
#define MEMFIS_HTTP_DEAD_PROPERTIES_H

#include "tools/memfisd/http/server/request.h"

/* The document as it is stored; empty if there is none. */
int properties_read (const struct request *request, const char *path,
                     struct buffer *document);
int properties_write (const struct request *request, const char *path,
                      const struct buffer *document);

int properties_write_at (const struct request *request,
                         const struct store_at *at,
                         const struct buffer *document);

#endif
