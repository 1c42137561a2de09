/* An entry of a feed, to and from its bytes, which docs/format.md has.  Pure
 * functions.
 */

#ifndef MEMFIS_JOURNAL_ENTRY_H
#define MEMFIS_JOURNAL_ENTRY_H

#include "engine/shared/acl.h"
#include "engine/shared/inode.h"

enum entry_kind {
  ENTRY_CREATED = 1,
  ENTRY_REMOVED = 2,
  ENTRY_WRITTEN = 3,
  ENTRY_ATTRIBUTES = 4,
  ENTRY_ARRIVED = 5, /* It was renamed from the name in the entry before. */
  ENTRY_TREE = 6,
};

#define ENTRY_HEAD_BYTES ((size_t)16)
#define GUARD_HEAD_BYTES ((size_t)12)
/* For an entry's guards together.  Any one fits. */
#define GUARD_BYTES_LIMIT ((size_t)4608)
#define ENTRY_BYTES_LIMIT                                                      \
  (ENTRY_HEAD_BYTES + MEMFIS_PATH_MAX + 2 * GUARD_BYTES_LIMIT)

/* A guard is the owners, mode and access list that a folder had, unless anyone
 * could list it.
 */
struct guards {
  const uint8_t *bytes;
  size_t length;
};

struct entry {
  uint8_t kind;
  bool has_names; /* It is a folder that is not empty. */
  uint32_t type;  /* An S_IF constant. */
  int64_t time;
  const char *path; /* From the feed's folder, with no final NUL. */
  size_t path_length;
  struct guards above;  /* Of the folders on the way from the root. */
  struct guards former; /* Of a folder itself, if this changed who may list. */
};

static inline size_t
entry_bytes (const struct entry *entry)
{
  return ENTRY_HEAD_BYTES + entry->path_length + entry->above.length +
         entry->former.length;
}

void entry_encode (const struct entry *entry, uint8_t *bytes);

/* ENTRY then points into BYTES.  Returns how many it took. */
size_t entry_decode (struct entry *entry, const uint8_t *bytes);

/* Whether LENGTH bytes that are not trusted start with a sound entry. */
bool entry_check (const uint8_t *bytes, size_t length);

/* Writes a folder's guard, and returns its length, which may be 0. */
size_t guard_encode (const struct inode *folder, const uint8_t *acl,
                     size_t acl_length, uint8_t bytes[GUARD_BYTES_LIMIT]);

/* Makes a guard of LENGTH bytes admit whoever could search the folder.  Returns
 * its new length.
 */
size_t guard_ease (uint8_t *guard, size_t length);

bool guards_include (struct guards guards, struct guards guard);

/* Whether USER could list and search each of those folders. */
bool guards_admit (struct guards guards, const struct store_user *user);

#endif
