#include "tools/memfisctl/transfer/acl.h"

#include <archive.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/text.h"
#include "tools/memfisctl/output/message.h"

#define NO_ID UINT32_MAX

bool
xattr_is_acl (const struct xattr *xattr)
{
  return text_starts_with (xattr->name, ACL_XATTR_PREFIX);
}

uint32_t
acl_narrow_mode (const struct xattr *xattr, uint32_t mode)
{
  /* A named user would now count as one of the group, or of the others. */
  uint32_t group = 7, named = 7;

  if (strcmp (xattr->name, ACL_ACCESS_XATTR) != 0)
    return mode;
  for (size_t i = 0; acl_bytes (i + 1) <= xattr->length; i++) {
    const struct acl_entry entry = acl_entry_at (xattr->value, i);

    if (entry.tag == ACL_GROUP_OBJ)
      group = entry.permissions;
    else if (entry.tag == ACL_USER || entry.tag == ACL_GROUP ||
             entry.tag == ACL_MASK)
      named &= entry.permissions;
  }
  return mode & (~(uint32_t)(S_IRWXG | S_IRWXO) | (group & named) << 3 | named);
}

static uint16_t
tag_from (int tag)
{
  switch (tag) {
  case ARCHIVE_ENTRY_ACL_USER_OBJ:
    return ACL_USER_OBJ;
  case ARCHIVE_ENTRY_ACL_USER:
    return ACL_USER;
  case ARCHIVE_ENTRY_ACL_GROUP_OBJ:
    return ACL_GROUP_OBJ;
  case ARCHIVE_ENTRY_ACL_GROUP:
    return ACL_GROUP;
  case ARCHIVE_ENTRY_ACL_MASK:
    return ACL_MASK;
  default:
    return ACL_OTHER;
  }
}

static uint32_t
id_from (uint16_t tag, int id, const char *name)
{
  const struct passwd *user;
  const struct group *group;

  if (tag != ACL_USER && tag != ACL_GROUP)
    return NO_ID;
  if (id >= 0 || name == NULL)
    return (uint32_t)id;
  if (tag == ACL_USER)
    return (user = getpwnam (name)) != NULL ? user->pw_uid : NO_ID;
  return (group = getgrnam (name)) != NULL ? group->gr_gid : NO_ID;
}

static int
compare_entries (const void *a, const void *b)
{
  const uint64_t first =
      (uint64_t)load_le16 (a) << 32 | load_le32 ((const uint8_t *)a + 4);
  const uint64_t second =
      (uint64_t)load_le16 (b) << 32 | load_le32 ((const uint8_t *)b + 4);

  return (first > second) - (first < second);
}

static const struct xattr *
find_xattr (const struct item *item, const char *name)
{
  for (size_t i = 0; i < item->xattr_count; i++)
    if (strcmp (item->xattrs[i].name, name) == 0)
      return &item->xattrs[i];
  return NULL;
}

static void
read_list (struct item *item, struct archive_entry *entry, int wanted,
           const char *name)
{
  const size_t total = (size_t)archive_entry_acl_reset (entry, wanted);
  int type, permissions, tag, id;
  const char *holder;
  size_t count = 0;
  uint8_t *list;

  if (total == 0 || find_xattr (item, name) != NULL)
    return;
  list = must (malloc (acl_bytes (total)));
  store_le32 (list, ACL_FORMAT);
  while (count < total &&
         archive_entry_acl_next (entry, wanted, &type, &permissions, &tag, &id,
                                 &holder) == ARCHIVE_OK) {
    uint8_t *bytes = list + acl_bytes (count++);

    store_le16 (bytes, tag_from (tag));
    store_le16 (bytes + 2, (uint16_t)(permissions & 7));
    store_le32 (bytes + 4, id_from (tag_from (tag), id, holder));
  }
  qsort (list + ACL_HEAD_BYTES, count, ACL_ENTRY_BYTES, compare_entries);
  if (acl_check (list, acl_bytes (count)) == 0)
    item_add_xattr (item, name, list, acl_bytes (count));
  else {
    item->stat.mode = acl_narrow_mode (
        &(struct xattr){ (char *)name, list, acl_bytes (count) },
        item->stat.mode);
    copy_warn (archive_entry_pathname (entry), "its access control list",
               "it is malformed or names someone unknown here");
  }
  free (list);
}

void
acl_read_entry (struct item *item, struct archive_entry *entry)
{
  const struct xattr *access;

  if (archive_entry_acl_count (entry, ARCHIVE_ENTRY_ACL_TYPE_NFS4) > 0) {
    item->stat.mode &= ~(uint32_t)(S_IRWXG | S_IRWXO);
    copy_warn (archive_entry_pathname (entry), "its access control list",
               "it is of NFSv4's kind, so only the owner keeps access");
  }
  read_list (item, entry, ARCHIVE_ENTRY_ACL_TYPE_ACCESS, ACL_ACCESS_XATTR);
  read_list (item, entry, ARCHIVE_ENTRY_ACL_TYPE_DEFAULT, ACL_DEFAULT_XATTR);
  /* libarchive puts the group's entry in the mode, where the mask belongs. */
  access = find_xattr (item, ACL_ACCESS_XATTR);
  if (access != NULL && acl_check (access->value, access->length) == 0)
    item->stat.mode =
        (item->stat.mode & ~(uint32_t)ACCESSPERMS) | acl_mode (access->value);
}

char *
acl_to_words (const struct xattr *xattr)
{
  const size_t count = xattr->length / ACL_ENTRY_BYTES;
  char *words, *end;

  if (!xattr_is_acl (xattr) || acl_check (xattr->value, xattr->length) < 0)
    return NULL;
  end = words = must (malloc (count * sizeof "group:4294967295:rwx,"));
  for (size_t i = 0; i < count; i++) {
    const struct acl_entry entry = acl_entry_at (xattr->value, i);

    end = stpcpy (end, entry.tag <= ACL_USER    ? "user:"
                       : entry.tag <= ACL_GROUP ? "group:"
                       : entry.tag == ACL_MASK  ? "mask:"
                                                : "other:");
    if (entry.tag == ACL_USER || entry.tag == ACL_GROUP)
      end += sprintf (end, "%u", entry.id);
    end +=
        sprintf (end, ":%c%c%c%s", entry.permissions & 4 ? 'r' : '-',
                 entry.permissions & 2 ? 'w' : '-',
                 entry.permissions & 1 ? 'x' : '-', i + 1 < count ? "," : "");
  }
  return words;
}
