/* Memory for names and inodes: one stretch of address space, with none of
 * malloc's overhead for each item.  It is reused but never given back.  The
 * caller locks.
 */

#ifndef MEMFIS_TABLE_ARENA_H
#define MEMFIS_TABLE_ARENA_H

#include <stddef.h>
#include <stdint.h>

#define ARENA_ITEM_LIMIT 288

struct arena {
  uint8_t *base;
  size_t reserved, committed, used;
  void *free_items[ARENA_ITEM_LIMIT / 8 + 1]; /* By size, in steps of 8. */
};

/* Reserves LIMIT bytes, or less if the process may not have that much. */
int arena_init (struct arena *arena, size_t limit);
void arena_destroy (struct arena *arena);

/* Makes the first USED bytes usable; new ones are zero. */
int arena_extend (struct arena *arena, size_t used);

/* Aligned to 8 bytes and not zeroed; or NULL. */
void *arena_allocate (struct arena *arena, size_t size);
void arena_free (struct arena *arena, void *item, size_t size);

#endif
