/* Making and changing inodes; shared/inode.h has their layout.  The caller
 * holds the store's lock, and calls table_touch before it sets a field itself.
 * Link counts are the caller's business.
 */

#ifndef MEMFIS_TABLE_INODE_H
#define MEMFIS_TABLE_INODE_H

#include "engine/table/extent.h"
#include "engine/table/table.h"

static inline uint32_t
inode_links (const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  return body != NULL ? body->links : 1;
}

static inline struct xattrs *
inode_xattrs (const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  return body != NULL ? body->xattrs : NULL;
}

static inline const uint8_t *
inode_acl (const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  return body != NULL ? body->acl : NULL;
}

/* The list of that NAME, or nothing if there is no valid one. */
struct xattr xattrs_find_acl (const struct xattrs *set, const char *name);

/* A symlink's target or a folder's own name, of the body's text_length. */
static inline const char *
inode_text (const struct table *table, const struct inode *inode)
{
  return heap_item (&table->heap, inode_body (inode)->text);
}

static inline void
inode_set_version (struct inode *inode, uint64_t version)
{
  atomic_store_explicit (&inode->version, version, memory_order_relaxed);
}

/* Overrules what clients have marked.  It needs no touch. */
void inode_set_atime (struct table *table, struct inode *inode, int64_t time);

/* Makes an empty inode with one link and no version, at ID or, for 0, at any.
 * All but a regular file get a body.  FLAGS is 0, or INODE_SHADOW for one that
 * counts in RAM alone.  NULL if memory is short.
 */
struct inode *inode_create (struct table *table, uint32_t id, uint16_t mode,
                            uint16_t flags);

/* A folder must be empty, unless it is a shadow.  The caller sees to the
 * blocks.
 */
void inode_destroy (struct table *table, struct inode *inode);

/* The inode's map, built in SCRATCH if it has no body. */
const struct extent_map *inode_extents (const struct inode *inode,
                                        struct extent_map *scratch);

/* Whether one FILE record can say all about it. */
bool inode_is_plain (const struct inode *inode);

/* What it adds to a checkpoint beyond such a record. */
uint64_t inode_extra_bytes (const struct inode *inode);

/* Gives an inode its body, if it has none yet.  NULL if memory is short. */
struct inode_body *inode_expand (struct table *table, struct inode *inode);

/* Follows any change to a body: accounts for it, and drops it if it can. */
void inode_settle (struct table *table, struct inode *inode);

/* Gives a new regular file, with no body, its only extent. */
void inode_set_inline (struct table *table, struct inode *inode,
                       const struct extent *extent);

/* The rest need a body, and change nothing if they fail with -ENOMEM. */

/* Extents are known by the offset at which they start. */
int inode_set_extent (struct table *table, struct inode *inode,
                      const struct extent *extent);
void inode_remove_extents (struct table *table, struct inode *inode,
                           uint64_t offset, uint64_t end);

/* Moves the flag FROM of every extent to the flag TO, which may be 0. */
void inode_convert_extents (struct table *table, struct inode *inode,
                            uint8_t from, uint8_t to);

int inode_set_text (struct table *table, struct inode *inode, const char *text,
                    size_t length);

/* A NULL value removes the attribute. */
int inode_set_xattr (struct table *table, struct inode *inode,
                     const struct xattr *xattr);
void inode_share_xattrs (struct table *table, struct inode *inode,
                         struct xattrs *set);

#endif
