#include "engine/protocol/replica.h"

#include <errno.h>

#include "engine/base/bytes.h"

enum {
  AT_SIZE = 0,
  AT_KIND = 4,
  AT_PATH_LENGTH = 8,
  AT_OTHER_LENGTH = 10,
  AT_XATTR_BYTES = 12,
  AT_MODE = 16,
  AT_UID = 20,
  AT_GID = 24,
  AT_CODE = 28,
  AT_ATIME = 32,
  AT_MTIME = 40,
  AT_NUMBER = 48,
  HEAD_BYTES = 56,
};

static const char *
or_empty (const char *text)
{
  return text != NULL ? text : "";
}

size_t
replica_step_bytes (const struct replica_step *step)
{
  return HEAD_BYTES + strlen (or_empty (step->path)) + 1 +
         strlen (or_empty (step->other)) + 1 + step->xattr_bytes + step->length;
}

void
replica_step_encode (const struct replica_step *step, uint8_t *bytes)
{
  const char *path = or_empty (step->path), *other = or_empty (step->other);

  store_le32 (bytes + AT_SIZE, (uint32_t)replica_step_bytes (step));
  store_le32 (bytes + AT_KIND, step->kind);
  store_le16 (bytes + AT_PATH_LENGTH, (uint16_t)strlen (path));
  store_le16 (bytes + AT_OTHER_LENGTH, (uint16_t)strlen (other));
  store_le32 (bytes + AT_XATTR_BYTES, (uint32_t)step->xattr_bytes);
  store_le32 (bytes + AT_MODE, step->mode);
  store_le32 (bytes + AT_UID, step->uid);
  store_le32 (bytes + AT_GID, step->gid);
  store_le32 (bytes + AT_CODE, step->code);
  store_le64 (bytes + AT_ATIME, (uint64_t)step->atime);
  store_le64 (bytes + AT_MTIME, (uint64_t)step->mtime);
  store_le64 (bytes + AT_NUMBER, step->number);
  bytes = mempcpy (bytes + HEAD_BYTES, path, strlen (path) + 1);
  bytes = mempcpy (bytes, other, strlen (other) + 1);
  if (step->xattr_bytes > 0)
    bytes = mempcpy (bytes, step->xattrs, step->xattr_bytes);
  if (step->length > 0)
    memcpy (bytes, step->data, step->length);
}

bool
replica_next_xattr (const struct replica_step *step, size_t *offset,
                    struct replica_xattr *xattr)
{
  const size_t left = step->xattr_bytes - *offset;
  size_t head;

  if (left == 0)
    return false;
  xattr->name = (const char *)step->xattrs + *offset;
  head = strnlen (xattr->name, left) + 1 + sizeof (uint32_t);
  if (head > left)
    return false;
  xattr->value = step->xattrs + *offset + head;
  xattr->length = load_le32 (xattr->value - sizeof (uint32_t));
  if (xattr->length > left - head)
    return false;
  *offset += head + xattr->length;
  return true;
}

ssize_t
replica_step_decode (struct replica_step *step, const uint8_t *bytes,
                     size_t length)
{
  size_t size, path_length, other_length, offset = 0;
  struct replica_xattr xattr;
  uint64_t data_start;

  if (length < HEAD_BYTES)
    return 0;
  size = load_le32 (bytes + AT_SIZE);
  path_length = load_le16 (bytes + AT_PATH_LENGTH);
  other_length = load_le16 (bytes + AT_OTHER_LENGTH);
  data_start = (uint64_t)load_le32 (bytes + AT_XATTR_BYTES) + HEAD_BYTES +
               path_length + 1 + other_length + 1;
  if (size > REPLICA_STEP_LIMIT || data_start > size ||
      load_le32 (bytes + AT_KIND) > UINT8_MAX)
    return -EINVAL;
  if (size > length)
    return 0;
  *step = (struct replica_step){
    .kind = bytes[AT_KIND],
    .mode = load_le32 (bytes + AT_MODE),
    .uid = load_le32 (bytes + AT_UID),
    .gid = load_le32 (bytes + AT_GID),
    .code = load_le32 (bytes + AT_CODE),
    .atime = (int64_t)load_le64 (bytes + AT_ATIME),
    .mtime = (int64_t)load_le64 (bytes + AT_MTIME),
    .number = load_le64 (bytes + AT_NUMBER),
    .path = (const char *)bytes + HEAD_BYTES,
    .other = (const char *)bytes + HEAD_BYTES + path_length + 1,
    .xattrs = bytes + HEAD_BYTES + path_length + 1 + other_length + 1,
    .xattr_bytes = load_le32 (bytes + AT_XATTR_BYTES),
    .data = bytes + data_start,
    .length = size - (size_t)data_start,
  };
  while (replica_next_xattr (step, &offset, &xattr))
    continue;
  return offset == step->xattr_bytes &&
                 strnlen (step->path, path_length + 1) == path_length &&
                 strnlen (step->other, other_length + 1) == other_length
             ? (ssize_t)size
             : -EINVAL;
}
