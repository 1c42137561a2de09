#include "engine/journal/entry.h"

#include "engine/shared/permission.h"

#define TYPE_SHIFT 12
#define HAS_NAMES 0x10U
#define OPEN_TO_ALL 0555

void
entry_encode (const struct entry *entry, uint8_t *bytes)
{
  bytes[0] = entry->kind;
  bytes[1] =
      (uint8_t)(entry->type >> TYPE_SHIFT | (entry->has_names ? HAS_NAMES : 0));
  store_le16 (bytes + 2, (uint16_t)entry->path_length);
  store_le16 (bytes + 4, (uint16_t)entry->above.length);
  store_le16 (bytes + 6, (uint16_t)entry->former.length);
  store_le64 (bytes + 8, (uint64_t)entry->time);
  bytes = mempcpy (bytes + ENTRY_HEAD_BYTES, entry->path, entry->path_length);
  if (entry->above.length > 0)
    bytes = mempcpy (bytes, entry->above.bytes, entry->above.length);
  if (entry->former.length > 0)
    memcpy (bytes, entry->former.bytes, entry->former.length);
}

static size_t
whole_length (const uint8_t *bytes)
{
  return ENTRY_HEAD_BYTES + load_le16 (bytes + 2) + load_le16 (bytes + 4) +
         load_le16 (bytes + 6);
}

size_t
entry_decode (struct entry *entry, const uint8_t *bytes)
{
  const uint8_t *above = bytes + ENTRY_HEAD_BYTES + load_le16 (bytes + 2);

  *entry = (struct entry){
    .kind = bytes[0],
    .has_names = (bytes[1] & HAS_NAMES) != 0,
    .type = (uint32_t)bytes[1] << TYPE_SHIFT & S_IFMT,
    .time = (int64_t)load_le64 (bytes + 8),
    .path = (const char *)bytes + ENTRY_HEAD_BYTES,
    .path_length = load_le16 (bytes + 2),
    .above = { above, load_le16 (bytes + 4) },
    .former = { above + load_le16 (bytes + 4), load_le16 (bytes + 6) },
  };
  return whole_length (bytes);
}

static size_t
guard_length (const uint8_t *guard)
{
  return GUARD_HEAD_BYTES + load_le16 (guard + 10);
}

static bool
are_sound (struct guards guards)
{
  size_t step;

  for (size_t at = 0; at < guards.length; at += step) {
    const uint8_t *guard = guards.bytes + at;

    if (guards.length - at < GUARD_HEAD_BYTES)
      return false;
    step = guard_length (guard);
    if (step > guards.length - at ||
        (step > GUARD_HEAD_BYTES &&
         acl_check (guard + GUARD_HEAD_BYTES, step - GUARD_HEAD_BYTES) < 0))
      return false;
  }
  return guards.length <= GUARD_BYTES_LIMIT;
}

bool
entry_check (const uint8_t *bytes, size_t length)
{
  struct entry entry;

  if (length < ENTRY_HEAD_BYTES || whole_length (bytes) > length)
    return false;
  entry_decode (&entry, bytes);
  return entry.kind >= ENTRY_CREATED && entry.kind <= ENTRY_TREE &&
         entry.path_length <= MEMFIS_PATH_MAX &&
         memchr (entry.path, '\0', entry.path_length) == NULL &&
         are_sound (entry.above) && are_sound (entry.former);
}

size_t
guard_encode (const struct inode *folder, const uint8_t *acl, size_t acl_length,
              uint8_t bytes[GUARD_BYTES_LIMIT])
{
  if (acl_length == 0 && (folder->mode & OPEN_TO_ALL) == OPEN_TO_ALL)
    return 0;
  store_le32 (bytes, folder->uid);
  store_le32 (bytes + 4, folder->gid);
  store_le16 (bytes + 8, folder->mode & ACCESSPERMS);
  store_le16 (bytes + 10, (uint16_t)acl_length);
  if (acl_length > 0)
    memcpy (bytes + GUARD_HEAD_BYTES, acl, acl_length);
  return GUARD_HEAD_BYTES + acl_length;
}

static uint16_t
read_where_searching (uint16_t permissions)
{
  return (uint16_t)(permissions | (permissions & 0111) << 2);
}

size_t
guard_ease (uint8_t *guard, size_t length)
{
  if (length == 0)
    return 0;
  store_le16 (guard + 8, read_where_searching (load_le16 (guard + 8)));
  for (size_t at = GUARD_HEAD_BYTES + ACL_HEAD_BYTES; at < length;
       at += ACL_ENTRY_BYTES)
    store_le16 (guard + at + 2,
                read_where_searching (load_le16 (guard + at + 2)));
  return length == GUARD_HEAD_BYTES &&
                 (load_le16 (guard + 8) & OPEN_TO_ALL) == OPEN_TO_ALL
             ? 0
             : length;
}

bool
guards_include (struct guards guards, struct guards guard)
{
  for (size_t at = 0; at < guards.length;
       at += guard_length (guards.bytes + at))
    if (guard_length (guards.bytes + at) == guard.length &&
        memcmp (guards.bytes + at, guard.bytes, guard.length) == 0)
      return true;
  return false;
}

bool
guards_admit (struct guards guards, const struct store_user *user)
{
  for (size_t at = 0; at < guards.length;
       at += guard_length (guards.bytes + at)) {
    const uint8_t *guard = guards.bytes + at;
    const struct inode folder = {
      .uid = load_le32 (guard),
      .gid = load_le32 (guard + 4),
      .mode = S_IFDIR | (load_le16 (guard + 8) & ACCESSPERMS),
    };
    const bool has_acl = guard_length (guard) > GUARD_HEAD_BYTES;

    if (permission_check (user, &folder,
                          has_acl ? guard + GUARD_HEAD_BYTES : NULL,
                          R_OK | X_OK) < 0)
      return false;
  }
  return true;
}
