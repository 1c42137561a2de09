/* Changing a tree of names; shared/node.h reads one.  *ROOT is 0 for an empty
 * tree.  The caller holds the store's lock, and has touched the tree's owner.
 * What fails, for want of memory, changes nothing.
 */

#ifndef MEMFIS_TABLE_FOLDER_H
#define MEMFIS_TABLE_FOLDER_H

#include "engine/shared/node.h"
#include "engine/table/heap.h"

/* What a node holds at most, were its names all of one byte. */
#define NODE_NAME_LIMIT 192

struct folder_name {
  const char *text; /* With no NUL in it or after it. */
  uint32_t length;
  uint32_t id; /* Not 0. */
};

/* Returns 1 if the name is new, and 0 if it only has a new id. */
int folder_set (struct heap *heap, uint32_t *root,
                const struct folder_name *name);

/* Returns whether it was there. */
bool folder_remove (struct heap *heap, uint32_t *root, const char *text,
                    size_t length);

void folder_clear (struct heap *heap, uint32_t *root);

/* Names in rising order that fill one node at most.  Start it zeroed. */
struct folder_batch {
  size_t count, weight;
  struct folder_name names[NODE_NAME_LIMIT];
};

/* False if NAME does not follow the others, or does not fit. */
bool folder_batch_add (struct folder_batch *batch,
                       const struct folder_name *name);

/* Adds the batch in one step, and returns 1; or 0 if it does not follow all
 * names in the tree.
 */
int folder_append (struct heap *heap, uint32_t *root,
                   const struct folder_batch *batch);

#endif
