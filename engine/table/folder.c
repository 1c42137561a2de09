#include "engine/table/folder.h"

#include <stdbool.h>

#include "engine/base/array.h"

#define LEAF_LIMIT 256

struct folder_leaf {
  uint32_t count, capacity;
  struct entry *entries[];
};

static struct folder_leaf *
resize_leaf (struct folder_leaf *leaf, uint32_t capacity)
{
  const uint32_t count = leaf != NULL ? leaf->count : 0;

  leaf = realloc (leaf, sizeof *leaf + capacity * sizeof (struct entry *));
  if (leaf != NULL) {
    leaf->count = count;
    leaf->capacity = capacity;
  }
  return leaf;
}

struct entry *
folder_last (const struct folder *folder)
{
  const struct folder_leaf *leaf;

  if (folder->leaf_count == 0)
    return NULL;
  leaf = folder->leaves[folder->leaf_count - 1];
  return leaf->entries[leaf->count - 1];
}

/* The cursor is left in the leaf where AFTER is or would be. */
struct folder_cursor
folder_seek (const struct folder *folder, const char *after)
{
  struct folder_cursor cursor = { .folder = folder };
  const struct folder_leaf *leaf;
  size_t high = folder->leaf_count;

  if (high == 0)
    return cursor;
  /* Names often arrive in order, and always do from a checkpoint. */
  if (strcmp (folder_last (folder)->name, after) <= 0) {
    cursor.leaf = high - 1;
    cursor.slot = folder->leaves[high - 1]->count;
    return cursor;
  }
  while (high - cursor.leaf > 1) {
    const size_t middle = (cursor.leaf + high) / 2;

    if (strcmp (folder->leaves[middle]->entries[0]->name, after) <= 0)
      cursor.leaf = middle;
    else
      high = middle;
  }
  leaf = folder->leaves[cursor.leaf];
  for (high = leaf->count; cursor.slot < high;) {
    const size_t middle = (cursor.slot + high) / 2;

    if (strcmp (leaf->entries[middle]->name, after) <= 0)
      cursor.slot = middle + 1;
    else
      high = middle;
  }
  return cursor;
}

struct entry *
folder_next (struct folder_cursor *cursor)
{
  const struct folder *folder = cursor->folder;

  for (; cursor->leaf < folder->leaf_count; cursor->leaf++, cursor->slot = 0)
    if (cursor->slot < folder->leaves[cursor->leaf]->count)
      return folder->leaves[cursor->leaf]->entries[cursor->slot++];
  return NULL;
}

static int
add_leaf (struct folder *folder, size_t index, uint32_t capacity)
{
  struct folder_leaf *leaf;

  if (array_reserve (&folder->leaves, &folder->leaf_capacity,
                     folder->leaf_count + 1, sizeof (struct folder_leaf *)) < 0)
    return -ENOMEM;
  leaf = resize_leaf (NULL, capacity);
  if (leaf == NULL)
    return -ENOMEM;
  memmove (folder->leaves + index + 1, folder->leaves + index,
           (folder->leaf_count++ - index) * sizeof (struct folder_leaf *));
  folder->leaves[index] = leaf;
  return 0;
}

static void
remove_leaf (struct folder *folder, size_t index)
{
  free (folder->leaves[index]);
  memmove (folder->leaves + index, folder->leaves + index + 1,
           (--folder->leaf_count - index) * sizeof (struct folder_leaf *));
}

/* Moves the entries from slot FIRST on to the end of TO. */
static void
move_entries (struct folder_leaf *to, struct folder_leaf *from, uint32_t first)
{
  memcpy (to->entries + to->count, from->entries + first,
          (from->count - first) * sizeof (struct entry *));
  to->count += from->count - first;
  from->count = first;
}

/* Makes room in the cursor's leaf, moving the cursor if the leaf splits. */
static int
make_room (struct folder *folder, struct folder_cursor *cursor)
{
  struct folder_leaf *leaf;
  bool at_end;
  uint32_t kept;

  if (folder->leaf_count == 0)
    return add_leaf (folder, 0, 4);
  leaf = folder->leaves[cursor->leaf];
  if (leaf->count < leaf->capacity)
    return 0;
  if (leaf->capacity < LEAF_LIMIT) {
    leaf = resize_leaf (leaf, leaf->capacity * 2);
    if (leaf == NULL)
      return -ENOMEM;
    folder->leaves[cursor->leaf] = leaf;
    return 0;
  }
  /* Names that arrive in order leave full leaves behind. */
  at_end = cursor->leaf == folder->leaf_count - 1 && cursor->slot == LEAF_LIMIT;
  kept = at_end ? LEAF_LIMIT : LEAF_LIMIT / 2;
  if (add_leaf (folder, cursor->leaf + 1, LEAF_LIMIT) < 0)
    return -ENOMEM;
  move_entries (folder->leaves[cursor->leaf + 1], leaf, kept);
  if (cursor->slot >= kept) {
    cursor->leaf++;
    cursor->slot -= kept;
  }
  return 0;
}

int
folder_insert (struct folder *folder, struct entry *entry)
{
  struct folder_cursor cursor = folder_seek (folder, entry->name);
  struct folder_leaf *leaf;

  if (make_room (folder, &cursor) < 0)
    return -ENOMEM;
  leaf = folder->leaves[cursor.leaf];
  memmove (leaf->entries + cursor.slot + 1, leaf->entries + cursor.slot,
           (leaf->count++ - cursor.slot) * sizeof (struct entry *));
  leaf->entries[cursor.slot] = entry;
  return 0;
}

void
folder_remove (struct folder *folder, const struct entry *entry)
{
  const struct folder_cursor cursor = folder_seek (folder, entry->name);
  struct folder_leaf *leaf = folder->leaves[cursor.leaf];
  struct folder_leaf *previous =
      cursor.leaf > 0 ? folder->leaves[cursor.leaf - 1] : NULL;

  memmove (leaf->entries + cursor.slot - 1, leaf->entries + cursor.slot,
           (leaf->count-- - cursor.slot) * sizeof (struct entry *));
  if (previous != NULL && previous->count + leaf->count <= LEAF_LIMIT / 2)
    move_entries (previous, leaf, 0);
  if (leaf->count == 0)
    remove_leaf (folder, cursor.leaf);
}

void
folder_destroy (struct folder *folder)
{
  for (size_t i = 0; i < folder->leaf_count; i++)
    free (folder->leaves[i]);
  free (folder->leaves);
  *folder = (struct folder){ 0 };
}
