/* A folder's names are a B+tree in byte order, which serves lookups and
 * listings alike.  These functions read one.  They do not check: the caller
 * does, by the folder's id.
 */

#ifndef MEMFIS_SHARED_NODE_H
#define MEMFIS_SHARED_NODE_H

#include "engine/base/processor.h"
#include "engine/client/memfis-types.h"
#include "engine/shared/image.h"

/* A node splits after three additions at the least, so this takes 3^32. */
#define NODE_DEPTH_LIMIT 32
#define NODE_HEAD_BYTES sizeof (uint32_t)

/* A node is only as large as its names need.  After the prefix that they share
 * come four arrays.  Heads are the next four bytes of each, as a number that
 * sorts as they do.  Values are ids in a leaf, and otherwise the child that
 * begins with that name.  Ends say where each one's tail ends, and the tails
 * are whatever is left.
 */
struct node {
  uint32_t first;  /* The child before all names. */
  uint16_t weight; /* Bounds its size, even with no prefix. */
  uint8_t count;
  uint8_t level; /* 0 in a leaf. */
  uint8_t units;
  uint8_t prefix_length;
  char prefix[];
};

struct node_parts {
  uint32_t first;
  size_t count, level, prefix_length;
  const char *prefix;
  const uint32_t *heads, *values;
  const uint16_t *ends;
  const char *tails;
};

static inline size_t
node_heads_offset (size_t prefix_length)
{
  return round_up (offsetof (struct node, prefix) + prefix_length,
                   NODE_HEAD_BYTES);
}

/* Of what follows the prefix. */
uint32_t node_head (const char *rest, size_t length);

void node_parse (const struct node *node, struct node_parts *parts);

/* How many names are TEXT or sort before it. */
size_t node_search (const struct node_parts *parts, const char *text,
                    size_t length, bool *is_there);

/* Writes a name and a NUL, and returns its length. */
size_t node_name (const struct node_parts *parts, size_t slot,
                  char text[MEMFIS_NAME_MAX + 1]);

/* The id that a name leads to, or 0. */
uint32_t names_find (struct sight *sight, uint32_t root, const char *text,
                     size_t length);

/* Valid until the folder changes. */
struct names_cursor {
  struct sight *sight;
  struct node_parts leaf;
  size_t slot; /* Of the next name. */
  size_t depth;
  struct {
    uint32_t node, slot;
  } above[NODE_DEPTH_LIMIT];
};

/* Puts CURSOR before the first name that follows AFTER. */
void names_seek (struct names_cursor *cursor, struct sight *sight,
                 uint32_t root, const char *after);

/* Moves on to a name and returns its id, or 0 at the end. */
uint32_t names_next (struct names_cursor *cursor);

/* Follows names_next, for a caller that will look at each inode: as the cursor
 * enters a leaf, their cache misses overlap.
 */
static inline void
names_prefetch (const struct names_cursor *cursor)
{
  const struct inode *inodes = image_inodes (cursor->sight->image);

  for (size_t i = 1; cursor->slot == 1 && i < cursor->leaf.count; i++)
    processor_prefetch (&inodes[cursor->leaf.values[i]]);
}

/* As node_name, for the name that names_next came to. */
static inline size_t
names_text (const struct names_cursor *cursor, char text[MEMFIS_NAME_MAX + 1])
{
  return node_name (&cursor->leaf, cursor->slot - 1, text);
}

#endif
