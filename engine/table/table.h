/* The file table: every inode and name, in RAM.
 *
 * Writers hold the store's lock.  table_find and table_inode also work with no
 * lock, in an RCU section; what they return is valid until that ends.  What a
 * writer removes is retired, and table_collect frees it after a grace period.
 * Link counts are the caller's business.
 */

#ifndef MEMFIS_TABLE_TABLE_H
#define MEMFIS_TABLE_TABLE_H

#include <pthread.h>

#include "engine/table/arena.h"
#include "engine/table/inode.h"

#define ROOT_ID 1U

/* What things add to a checkpoint, at most; see journal/record.h. */
#define TABLE_INODE_BYTES 60
#define TABLE_ENTRY_BYTES 12
#define TABLE_BODY_BYTES 8
#define TABLE_EXTENT_BYTES 32
/* When a file stops being plain. */
#define TABLE_UNPLAIN_BYTES (TABLE_BODY_BYTES + TABLE_EXTENT_BYTES)

/* How liburcu lays out the buckets; table_prefetch has to know. */
#define TABLE_BUCKETS cds_lfht_mm_order
#define TABLE_PREFETCH_LIMIT 32

struct name_key {
  uint32_t parent;
  const char *name;
  size_t length;
};

struct retired_item {
  void *item;
  size_t size; /* 0 for an inode. */
};

struct retired_list {
  struct retired_item *items;
  size_t count, capacity;
};

struct table {
  /* What lookups read, on a cache line that writers leave alone. */
  struct cds_lfht *names;
  struct inode *inodes;
  uint64_t hash_key;
  _Alignas(64) _Atomic uint64_t bucket_count;

  struct arena slots, items;
  uint32_t id_end;  /* No inode has this id or a higher one. */
  uint32_t free_id; /* Free slots are chained through their size. */
  uint64_t last_version;
  uint64_t inode_count, entry_count;
  uint64_t bytes; /* A checkpoint's size, at most. */
  uint64_t data_bytes[CLASS_LIMIT];

  struct retired_list retired;
  bool has_readers; /* If not, nothing waits for a grace period. */
  bool keeps_ids;   /* No id may be used again: a checkpoint is running. */
};

int table_init (struct table *table);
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

static inline struct inode *
table_target (const struct table *table, const struct entry *entry)
{
  return table_inode (table,
                      atomic_load_explicit (&entry->id, memory_order_acquire));
}

/* Makes an empty inode with one link and no version, at ID or, for 0, at any.
 * All but a regular file get a body.  NULL if memory is short.
 */
struct inode *table_create_inode (struct table *table, uint32_t id,
                                  uint16_t mode);

/* A folder must be empty.  The caller sees to the blocks. */
void table_destroy_inode (struct table *table, struct inode *inode);

/* Ends recovery, which creates inodes by id: chains the free slots and lets
 * readers in.
 */
void table_open_to_readers (struct table *table);

void table_retire (struct table *table, void *item, size_t size);

/* Frees what was retired.  Releases LOCK while it waits for readers. */
void table_collect (struct table *table, pthread_mutex_t *lock);

struct entry *table_find (const struct table *table, uint32_t parent,
                          const char *name, size_t length);

/* Brings what a lookup of each key will visit into the processor's cache, so
 * that their misses overlap.  Only while no other thread uses the table.
 */
void table_prefetch (const struct table *table, const struct name_key *keys,
                     size_t count);

/* The name must be free.  These two keep the folder's size. */
struct entry *table_add_entry (struct table *table, struct inode *folder,
                               const char *name, size_t length, uint32_t id);
void table_remove_entry (struct table *table, struct entry *entry);

/* Whether the hash table is too small for ENTRIES. */
bool table_is_crowded (const struct table *table, uint64_t entries);

/* Enlarges the hash table for ENTRIES, beside readers and writers.  It is slow,
 * and wants no lock; one thread at a time calls it.
 */
void table_make_room (struct table *table, uint64_t entries);

/* Writes some path of an inode, or "inode N" if it has none.  Needs no lock,
 * and searches all names, so it is for error reports.
 */
void table_path (const struct table *table, uint32_t id,
                 char path[MEMFIS_PATH_MAX + 1]);

/* Writes ENTRY's path from the folder TOP, with a leading slash.  One that is
 * too long loses its beginning.
 */
void table_path_within (const struct table *table, const struct inode *top,
                        const struct entry *entry,
                        char path[MEMFIS_PATH_MAX + 1]);

#endif
