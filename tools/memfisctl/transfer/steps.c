#include "tools/memfisctl/transfer/steps.h"

#include <string.h>

#include "engine/base/bytes.h"
#include "tools/memfisctl/output/message.h"

struct replica_step
step_of_item (uint8_t kind, const struct item *item, struct text *xattrs)
{
  xattrs->length = 0;
  for (size_t i = 0; i < item->xattr_count; i++) {
    const struct xattr *xattr = &item->xattrs[i];
    uint8_t length[sizeof (uint32_t)];

    if (strcmp (xattr->name, REPLICA_XATTR) == 0)
      continue;
    store_le32 (length, (uint32_t)xattr->length);
    text_add (xattrs, xattr->name, strlen (xattr->name) + 1);
    text_add (xattrs, length, sizeof length);
    text_add (xattrs, xattr->value, xattr->length);
  }
  return (struct replica_step){ .kind = kind,
                                .mode = item->stat.mode,
                                .uid = item->stat.uid,
                                .gid = item->stat.gid,
                                .atime = item->stat.atime,
                                .mtime = item->stat.mtime,
                                .path = item->path,
                                .xattrs = (const uint8_t *)xattrs->bytes,
                                .xattr_bytes = xattrs->length };
}

void
steps_add (struct text *steps, const struct replica_step *step)
{
  const size_t end = steps->length + replica_step_bytes (step);

  must_reserve (&steps->bytes, &steps->capacity, end, 1);
  replica_step_encode (step, (uint8_t *)steps->bytes + steps->length);
  steps->length = end;
}
