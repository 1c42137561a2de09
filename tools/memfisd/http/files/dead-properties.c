#include "tools/memfisd/http/files/dead-properties.h"

#include <errno.h>

#define ATTRIBUTE "user.memfis.webdav"

int
properties_read (const struct request *request, const char *path,
                 struct buffer *document)
{
  const struct store_at at = request_at (request, path, 0);
  char value[MEMFIS_XATTR_VALUE_MAX];
  const ssize_t length = store_get_xattr (request->server->store, &at,
                                          ATTRIBUTE, value, sizeof value);

  if (length < 0)
    return length == -ENODATA ? 0 : (int)length;
  buffer_add (document, value, (size_t)length);
  return document->failed ? -ENOMEM : 0;
}

int
properties_write_at (const struct request *request, const struct store_at *at,
                     const struct buffer *document)
{
  int result;

  if (document->failed)
    return -ENOMEM;
  if (document->length > MEMFIS_XATTR_VALUE_MAX)
    return -ENOSPC;
  result = store_set_xattr (request->server->store, at, ATTRIBUTE,
                            document->length > 0 ? document->data : NULL,
                            document->length, 0);
  return result == -ENODATA ? 0 : result;
}

int
properties_write (const struct request *request, const char *path,
                  const struct buffer *document)
{
  const struct store_at at = request_at (request, path, 0);

  return properties_write_at (request, &at, document);
}
