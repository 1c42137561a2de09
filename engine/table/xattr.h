/* A set of extended attributes, sorted by name.  Inodes share one until it
 * changes.  Writers hold the store's lock.  A set that readers can reach never
 * changes, and is freed after a grace period.  NULL is the empty set.
 */

#ifndef MEMFIS_TABLE_XATTR_H
#define MEMFIS_TABLE_XATTR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct xattr {
  const char *name;
  const uint8_t *value;
  size_t length;
};

/* From the start of DATA come the attributes: a length, a name with its NUL, a
 * value.  Its end has their offsets, in order of name.
 */
struct xattrs {
  struct xattrs *next_retired;
  uint64_t owners;
  uint32_t count;
  uint32_t bytes; /* Of names and values. */
  uint32_t capacity;
  _Alignas(uint32_t) uint8_t data[];
};

static inline size_t
xattrs_count (const struct xattrs *set)
{
  return set != NULL ? set->count : 0;
}

static inline size_t
xattrs_bytes (const struct xattrs *set)
{
  return set != NULL ? set->bytes : 0;
}

static inline size_t
xattrs_memory (const struct xattrs *set)
{
  return set != NULL ? sizeof *set + set->capacity : 0;
}

struct xattr xattrs_at (const struct xattrs *set, size_t index);

/* Its name is NULL if there is none. */
struct xattr xattrs_find (const struct xattrs *set, const char *name);

/* Makes in *CHANGED a new set, which lacks the attribute if its value is NULL.
 * With IS_PRIVATE, it may change SET and give that instead.  0 or -ENOMEM.
 */
int xattrs_change (struct xattrs *set, const struct xattr *xattr,
                   bool is_private, struct xattrs **changed);

/* The same for a set of those whose names are WANTED, which is SET if all are.
 */
int xattrs_select (struct xattrs *set, bool (*is_wanted) (const char *name),
                   struct xattrs **selected);

#endif
