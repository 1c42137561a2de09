/* The file table: every inode and name, in RAM.  shared/image.h has its layout
 * and the rules for reading it with no lock.  This folder is the writer's side,
 * and its callers hold the store's lock.
 *
 * memfisd's own readers are in an RCU section as well, since they do two things
 * that no later check could undo: they set access times, and follow pointers to
 * extended attributes.  So slots and attributes are retired, and table_collect
 * frees them after a grace period.
 */

#ifndef MEMFIS_TABLE_TABLE_H
#define MEMFIS_TABLE_TABLE_H

#include "engine/shared/at.h"
#include "engine/table/heap.h"
#include "engine/table/tag.h"
#include "engine/table/xattr.h"

#define ROOT_ID ((uint32_t)STORE_ROOT)

/* What things add to a checkpoint, at most; see journal/record.h. */
#define TABLE_INODE_BYTES 60
#define TABLE_ENTRY_BYTES 12
#define TABLE_BODY_BYTES 8
#define TABLE_EXTENT_BYTES 32
#define TABLE_BIRTH_BYTES 12
#define TABLE_TAG_BYTES 26
/* When a file stops being plain. */
#define TABLE_UNPLAIN_BYTES (TABLE_BODY_BYTES + TABLE_EXTENT_BYTES)

/* Slots that are not in use, linked through their size. */
struct slot_chain {
  uint32_t first, last, count;
};

struct table {
  /* What readers use, on a cache line that writers leave alone. */
  struct image image;
  struct inode *inodes;
  bool has_readers; /* If not, nothing waits for a grace period. */

  _Alignas(64) struct heap heap;
  struct region memory, marks, births, tags, postings;
  struct sight sight;
  bool is_touched;

  uint32_t id_end; /* No inode has this id or a higher one. */
  uint32_t slots_in_use;
  struct slot_chain free_slots, retired_slots;
  struct xattrs *retired_xattrs;
  uint64_t xattr_memory, retired_memory;
  uint64_t accounts_memory, policy_memory; /* See accounts.h. */
  uint64_t feed_memory; /* See journal/history.h and store/core/homes.h. */
  uint64_t memory_limit;
  bool keeps_ids; /* No id may be used again: a checkpoint is running. */

  struct receipt *receipts; /* NULL outside a cluster; see receipts.h. */
  uint64_t last_version;
  uint64_t inode_count, entry_count, birth_count, tag_count;
  /* The most that a new inode can grow by inheriting.  Read it with no lock. */
  _Atomic uint64_t inherited_bytes;
  uint64_t bytes; /* A checkpoint's size, at most. */
  uint64_t data_bytes[CLASS_LIMIT];
};

int table_init (struct table *table, uint32_t name_limit, uint64_t memory_limit,
                bool is_shared);
/* TABLE may be all zero. */
void table_destroy (struct table *table);

static inline struct inode *
table_inode (const struct table *table, uint32_t id)
{
  return &table->inodes[id];
}

static inline uint32_t
table_id (const struct table *table, const struct inode *inode)
{
  return (uint32_t)(inode - table->inodes);
}

/* NULL unless ID is in use. */
static inline struct inode *
table_live_inode (const struct table *table, uint64_t id)
{
  return id < table->id_end && table->inodes[id].mode != 0 ? &table->inodes[id]
                                                           : NULL;
}

/* A birth tells an inode from the others that have had its id, for the file
 * handles of the mount.  It is 0, and takes no RAM, unless the root had one
 * when the inode was made.
 */
static inline uint32_t
table_birth (const struct table *table, uint32_t id)
{
  return ((const uint32_t *)(const void *)table->births.base)[id];
}

void table_set_birth (struct table *table, uint32_t id, uint32_t birth);

/* Tags lie in an array of their own, which takes RAM only where it is used. */
static inline struct tag *
table_tag_slot (const struct table *table, uint32_t id)
{
  return (struct tag *)(void *)table->tags.base + id;
}

/* NULL if it has none. */
static inline const struct tag *
table_tag (const struct table *table, uint32_t id)
{
  return table->tag_count > 0 && table_tag_slot (table, id)->kind != TAG_NONE
             ? table_tag_slot (table, id)
             : NULL;
}

/* TAG may be NULL. */
void table_set_tag (struct table *table, uint32_t id, const struct tag *tag);

/* NULL if it has none.  It stays in place while it has pins or holds. */
static inline struct inode_body *
inode_body (const struct inode *inode)
{
  const uint64_t place =
      atomic_load_explicit (&inode->place, memory_order_relaxed);

  return place & PLACE_INLINE
             ? NULL
             : (struct inode_body *)(void *)((uint8_t *)inode - place);
}

/* Comes before any change that a reader of INODE could see.  The functions of
 * this folder do it themselves.
 */
static inline void
table_touch (struct table *table, const struct inode *inode)
{
  struct image_head *head = table->image.head;

  atomic_store_explicit (
      &head->stripes[table_id (table, inode) % IMAGE_STRIPES],
      atomic_load_explicit (&head->clock, memory_order_relaxed) + 1,
      memory_order_relaxed);
  atomic_thread_fence (memory_order_release);
  table->is_touched = true;
}

/* Lets readers see all changes so far, at once.  Until then they fall back on
 * the lock, so to leave this out is slow, but never wrong.
 */
static inline void
table_publish (struct table *table)
{
  _Atomic uint64_t *clock;

  if (!table->is_touched)
    return;
  clock = &table->image.head->clock;
  atomic_store_explicit (clock,
                         atomic_load_explicit (clock, memory_order_relaxed) + 1,
                         memory_order_release);
  table->is_touched = false;
}

/* For using the readers' functions under the lock. */
struct sight *table_sight (struct table *table);

/* The RAM that counts against the limit. */
uint64_t table_memory (const struct table *table);

/* Whether the limit allows about BYTES more. */
static inline bool
table_allows (const struct table *table, uint64_t bytes)
{
  return table_memory (table) + bytes <= table->memory_limit;
}

/* The same, and takes them from the kernel, so that no step fails later. */
bool table_make_room (struct table *table, uint64_t bytes);

/* Takes the free slot ID or, for 0, any.  NULL if memory is short. */
struct inode *table_take_slot (struct table *table, uint32_t id);
void table_retire_slot (struct table *table, struct inode *inode);

/* These count the owners of a set, which may be NULL. */
void table_hold_xattrs (struct table *table, struct xattrs *set);
void table_drop_xattrs (struct table *table, struct xattrs *set);

/* Ends recovery, which creates inodes by id: chains the free slots and lets
 * readers in.
 */
void table_open_to_readers (struct table *table);

/* Frees what was retired.  Releases LOCK while it waits for readers. */
void table_collect (struct table *table, pthread_mutex_t *lock);

#endif
