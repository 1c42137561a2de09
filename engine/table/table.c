/* The table's life, its inode slots, and freeing after a grace period. */

#include "engine/table/table.h"

#include <errno.h>
#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/base/ram.h"
#include "engine/table/rcu.h"
#include "engine/table/accounts.h"

/* As far as 32 bits reach, in units or in slots. */
#define HALF_LIMIT (256 * GIB - HUGE_PAGE_BYTES)
/* For the changes that are admitted with no growth, and rounding. */
#define SPARE_SLABS 12
/* A change that is larger comes in slices, or takes its chance. */
#define STEP_BYTES MIB
/* So many retired slots are as good as free. */
#define RETIRED_ALLOWANCE (256 * 1024)

/* For an array with an item for each slot. */
static int
open_items (struct region *region, uint64_t first, size_t item_size)
{
  return region_open (region, first * item_size,
                      HUGE_PAGE_BYTES / sizeof (struct inode) * item_size);
}

static int
open_slots (struct table *table, uint64_t count)
{
  struct image_head *head = table->image.head;
  const size_t half = table->image.half;

  if (count > half / sizeof (struct inode))
    return -ENOMEM;
  while (head->slot_count < count) {
    if (heap_open_chunk (&table->memory, half,
                         head->slot_count * sizeof (struct inode)) < 0 ||
        open_items (&table->births, head->slot_count, sizeof (uint32_t)) < 0 ||
        open_items (&table->tags, head->slot_count, sizeof (struct tag)) < 0 ||
        open_items (&table->postings, head->slot_count,
                    sizeof (struct posting)) < 0)
      return -ENOMEM;
    head->slot_count += HUGE_PAGE_BYTES / sizeof (struct inode);
  }
  return 0;
}

int
table_init (struct table *table, uint32_t name_limit, uint64_t memory_limit,
            bool is_shared)
{
  const uint64_t reservable = ram_reservable ();
  const size_t half = round_up (MIN (reservable, HALF_LIMIT), HUGE_PAGE_BYTES);
  const size_t marks_bytes = image_marks_bytes (half);

  *table = (struct table){ .id_end = ROOT_ID,
                           .memory_limit = MIN (memory_limit, half) };
  if (region_create (&table->memory, "memfis-table",
                     is_shared ? REGION_READ_ONLY : REGION_PRIVATE,
                     2 * half) < 0 ||
      region_create (&table->marks, "memfis-marks",
                     is_shared ? REGION_OPEN : REGION_PRIVATE,
                     marks_bytes) < 0 ||
      region_open (&table->marks, 0, marks_bytes) < 0 ||
      region_create (&table->births, "memfis-births", REGION_PRIVATE,
                     half / sizeof (struct inode) * sizeof (uint32_t)) < 0 ||
      region_create (&table->tags, "memfis-tags", REGION_PRIVATE,
                     half / sizeof (struct inode) * sizeof (struct tag)) < 0 ||
      region_create (&table->postings, "memfis-postings", REGION_PRIVATE,
                     half / sizeof (struct inode) * sizeof (struct posting)) <
          0 ||
      heap_init (&table->heap, &table->memory, half) < 0)
    return -ENOMEM;
  table->image = (struct image){ (void *)table->memory.base, half,
                                 (void *)table->marks.base };
  table->inodes = image_inodes (&table->image);
  table->image.head->name_limit = name_limit;
  return open_slots (table, 1);
}

static void
free_xattrs (struct xattrs *first)
{
  while (first != NULL) {
    struct xattrs *next = first->next_retired;

    free (first);
    first = next;
  }
}

void
table_destroy (struct table *table)
{
  table->has_readers = false;
  for (uint32_t id = ROOT_ID; id < table->id_end && table->xattr_memory > 0;
       id++) {
    const struct inode *inode = table_live_inode (table, id);

    if (inode != NULL && inode_body (inode) != NULL)
      table_drop_xattrs (table, inode_body (inode)->xattrs);
  }
  accounts_destroy (table);
  free_xattrs (table->retired_xattrs);
  free (table->receipts);
  heap_destroy (&table->heap);
  region_destroy (&table->memory);
  region_destroy (&table->marks);
  region_destroy (&table->births);
  region_destroy (&table->tags);
  region_destroy (&table->postings);
}

void
table_set_birth (struct table *table, uint32_t id, uint32_t birth)
{
  const uint32_t old = table_birth (table, id);
  const uint64_t more = (uint64_t)(birth != 0) - (old != 0);

  if (birth == old)
    return;
  ((uint32_t *)(void *)table->births.base)[id] = birth;
  table->birth_count += more;
  table->bytes += more * TABLE_BIRTH_BYTES;
}

void
table_set_tag (struct table *table, uint32_t id, const struct tag *tag)
{
  const bool had_one = table_tag (table, id) != NULL;
  const bool gets_one = tag != NULL && tag->kind != TAG_NONE;
  const uint64_t more = (uint64_t)gets_one - had_one;

  if (!had_one && !gets_one)
    return;
  table_touch (table, table_inode (table, id));
  *table_tag_slot (table, id) = gets_one ? *tag : (struct tag){ 0 };
  table->tag_count += more;
  table->bytes += more * TABLE_TAG_BYTES;
}

struct sight *
table_sight (struct table *table)
{
  sight_begin_locked (&table->sight, &table->image);
  return &table->sight;
}

uint64_t
table_memory (const struct table *table)
{
  const uint64_t retired = MAX (table->retired_slots.count, RETIRED_ALLOWANCE);

  return table->heap.used_bytes + table->xattr_memory + table->accounts_memory +
         table->policy_memory + table->feed_memory +
         table->birth_count * sizeof (uint32_t) +
         table->tag_count * sizeof (struct tag) +
         (table->slots_in_use + retired - RETIRED_ALLOWANCE) *
             sizeof (struct inode);
}

bool
table_make_room (struct table *table, uint64_t bytes)
{
  const uint64_t step = MIN (bytes, STEP_BYTES);
  const uint64_t slots = step / TABLE_INODE_BYTES + 1;

  return table_allows (table, bytes) &&
         heap_reserve (&table->heap,
                       (uint32_t)(SPARE_SLABS + 4 * step / SLAB_BYTES)) == 0 &&
         (slots <= table->free_slots.count ||
          open_slots (table, table->id_end + slots) == 0);
}

/* Puts the slots of CHAIN before those of LIST. */
static void
prepend (struct table *table, struct slot_chain *list, struct slot_chain chain)
{
  if (chain.count == 0)
    return;
  table->inodes[chain.last].size = list->first;
  list->first = chain.first;
  if (list->count == 0)
    list->last = chain.last;
  list->count += chain.count;
}

struct inode *
table_take_slot (struct table *table, uint32_t id)
{
  struct slot_chain *free_slots = &table->free_slots;

  if (id == 0 && free_slots->count > 0) {
    id = free_slots->first;
    free_slots->first = (uint32_t)table->inodes[id].size;
    free_slots->count--;
  }
  else if (id == 0)
    id = table->id_end;
  if (id >= table->id_end) {
    if (open_slots (table, id + UINT64_C (1)) < 0)
      return NULL;
    table->id_end = id + 1;
  }
  table->slots_in_use++;
  return table_inode (table, id);
}

void
table_retire_slot (struct table *table, struct inode *inode)
{
  const uint32_t id = table_id (table, inode);

  table_touch (table, inode);
  inode->mode = 0;
  atomic_store_explicit (&inode->version, 0, memory_order_relaxed);
  table->slots_in_use--;
  if (table->has_readers)
    prepend (table, &table->retired_slots, (struct slot_chain){ id, id, 1 });
}

void
table_hold_xattrs (struct table *table, struct xattrs *set)
{
  if (set != NULL && set->owners++ == 0)
    table->xattr_memory += xattrs_memory (set);
}

void
table_drop_xattrs (struct table *table, struct xattrs *set)
{
  if (set == NULL || --set->owners > 0)
    return;
  table->xattr_memory -= xattrs_memory (set);
  if (!table->has_readers) {
    free (set);
    return;
  }
  table->retired_memory += xattrs_memory (set);
  set->next_retired = table->retired_xattrs;
  table->retired_xattrs = set;
}

void
table_open_to_readers (struct table *table)
{
  const uint32_t unused = table->id_end - ROOT_ID - table->slots_in_use;

  for (uint32_t id = table->id_end - 1; table->free_slots.count < unused; id--)
    if (table->inodes[id].mode == 0)
      prepend (table, &table->free_slots, (struct slot_chain){ id, id, 1 });
  table->has_readers = true;
  table_publish (table);
}

void
table_collect (struct table *table, pthread_mutex_t *lock)
{
  const struct slot_chain slots = table->retired_slots;
  struct xattrs *xattrs = table->retired_xattrs;

  if (xattrs == NULL && (slots.count == 0 || table->keeps_ids))
    return;
  table->retired_slots = (struct slot_chain){ 0 };
  table->retired_xattrs = NULL;
  table->retired_memory = 0;
  table_publish (table);
  pthread_mutex_unlock (lock);
  urcu_memb_synchronize_rcu ();
  free_xattrs (xattrs);
  pthread_mutex_lock (lock);
  prepend (table, table->keeps_ids ? &table->retired_slots : &table->free_slots,
           slots);
}
