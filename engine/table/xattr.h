/* An inode's extended attributes: a list that its body owns.  The caller holds
 * the store's lock.
 */

#ifndef MEMFIS_TABLE_XATTR_H
#define MEMFIS_TABLE_XATTR_H

#include <stddef.h>
#include <stdint.h>

struct xattr {
  struct xattr *next;
  const uint8_t *value; /* Lies behind the name. */
  size_t length;
  char name[];
};

const struct xattr *xattr_find (const struct xattr *list, const char *name);

/* Adds or replaces; a NULL VALUE removes.  Returns 0 or -ENOMEM. */
int xattr_set (struct xattr **list, const char *name, const void *value,
               size_t length);

/* Names and values together, with OVERHEAD more for each. */
size_t xattr_bytes (const struct xattr *list, size_t overhead);

void xattr_destroy (struct xattr **list);

#endif
