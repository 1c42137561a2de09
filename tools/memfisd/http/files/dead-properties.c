#include "tools/memfisd/http/files/dead-properties.h"

#include <errno.h>

#include "tools/memfisd/http/files/metadata.h"

int
properties_read (const struct request *request, const char *path,
                 struct buffer *document)
{
  const struct store_at at = request_at (request, path, 0);
  char value[MEMFIS_XATTR_VALUE_MAX];
  const ssize_t length = store_get_xattr (
      request->server->store, &at, PROPERTIES_XATTR, value, sizeof value);

  if (length < 0)
    return length == -ENODATA ? 0 : (int)length;
  buffer_add (document, value, (size_t)length);
  return document->failed ? -ENOMEM : 0;
}

int
properties_write (const struct request *request, const char *path,
                  const struct buffer *document)
{
  const struct store_at at = request_at (request, path, 0);

  if (document->failed)
    return -ENOMEM;
  if (document->length > MEMFIS_XATTR_VALUE_MAX)
    return -ENOSPC;
  return attribute_write (request, &at, PROPERTIES_XATTR, document->data,
                          document->length);
}
