/* Names: one lock-free hash table, keyed by folder and name. */

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "engine/table/table.h"

/* A lookup visits its bucket, the names in it, and the bucket after them. */
#define PREFETCH_LINKS 3
/* liburcu keeps flags in the low bits of a link. */
#define LINK_FLAGS ((uintptr_t)7)

static unsigned long
hash_key (const struct table *table, const struct name_key *key)
{
  return XXH3_64bits_withSeed (key->name, key->length,
                               table->hash_key * (2 * key->parent + 1ULL));
}

static struct entry *
entry_of (struct cds_lfht_node *node)
{
  return node != NULL ? caa_container_of (node, struct entry, node) : NULL;
}

static int
matches (struct cds_lfht_node *node, const void *wanted)
{
  const struct entry *entry = entry_of (node);
  const struct name_key *key = wanted;

  return entry->parent == key->parent && entry->length == key->length &&
         memcmp (entry->name, key->name, key->length) == 0;
}

static size_t
entry_size (size_t length)
{
  return offsetof (struct entry, name) + length + 1;
}

struct entry *
table_find (const struct table *table, uint32_t parent, const char *name,
            size_t length)
{
  const struct name_key key = { parent, name, length };
  struct cds_lfht_iter iterator;

  rcu_enter ();
  cds_lfht_lookup (table->names, hash_key (table, &key), matches, &key,
                   &iterator);
  rcu_leave ();
  return entry_of (cds_lfht_iter_get_node (&iterator));
}

void
table_prefetch (const struct table *table, const struct name_key *keys,
                size_t count)
{
  const struct cds_lfht_node *nodes[TABLE_PREFETCH_LIMIT];

  for (size_t i = 0; i < count; i++) {
    nodes[i] = TABLE_BUCKETS.bucket_at (
        table->names, hash_key (table, &keys[i]) & (table->bucket_count - 1));
    __builtin_prefetch (nodes[i]);
  }
  for (int link = 0; link < PREFETCH_LINKS; link++)
    for (size_t i = 0; i < count; i++) {
      const char *next = (const char *)nodes[i]->next;

      if ((uintptr_t)next > LINK_FLAGS)
        nodes[i] = (const void *)(next - ((uintptr_t)next & LINK_FLAGS));
      __builtin_prefetch (nodes[i]);
    }
}

struct entry *
table_add_entry (struct table *table, struct inode *folder, const char *name,
                 size_t length, uint32_t id)
{
  const struct name_key key = { table_id (table, folder), name, length };
  struct entry *entry = arena_allocate (&table->items, entry_size (length));

  if (entry == NULL)
    return NULL;
  entry->parent = key.parent;
  atomic_init (&entry->id, id);
  entry->length = (uint8_t)length;
  memcpy (entry->name, name, length);
  entry->name[length] = '\0';
  if (folder_insert (&inode_body (folder)->folder.index, entry) < 0) {
    arena_free (&table->items, entry, entry_size (length));
    return NULL;
  }
  cds_lfht_node_init (&entry->node);
  rcu_enter ();
  cds_lfht_add (table->names, hash_key (table, &key), &entry->node);
  rcu_leave ();
  folder->size++;
  table->entry_count++;
  table->bytes += TABLE_ENTRY_BYTES + length;
  return entry;
}

void
table_remove_entry (struct table *table, struct entry *entry)
{
  struct inode *folder = table_inode (table, entry->parent);

  rcu_enter ();
  cds_lfht_del (table->names, &entry->node);
  rcu_leave ();
  folder_remove (&inode_body (folder)->folder.index, entry);
  folder->size--;
  table->entry_count--;
  table->bytes -= TABLE_ENTRY_BYTES + (uint64_t)entry->length;
  table_retire (table, entry, entry_size (entry->length));
}

/* A bucket costs 16 bytes, and a longer chain a cache miss for each link. */
static bool
is_too_few (uint64_t buckets, uint64_t entries)
{
  return entries > buckets + buckets / 2;
}

bool
table_is_crowded (const struct table *table, uint64_t entries)
{
  return is_too_few (table->bucket_count, entries);
}

void
table_make_room (struct table *table, uint64_t entries)
{
  uint64_t buckets = table->bucket_count;

  if (!is_too_few (buckets, entries))
    return;
  while (is_too_few (buckets, entries))
    buckets *= 2;
  table->bucket_count = buckets;
  rcu_join ();
  cds_lfht_resize (table->names, buckets);
}

static const struct entry *
find_any_name (const struct table *table, uint32_t id)
{
  struct cds_lfht_iter iterator;
  const struct entry *entry;

  cds_lfht_first (table->names, &iterator);
  while ((entry = entry_of (cds_lfht_iter_get_node (&iterator))) != NULL &&
         entry->id != id)
    cds_lfht_next (table->names, &iterator);
  return entry;
}

void
table_path_within (const struct table *table, const struct inode *top,
                   const struct entry *entry, char path[MEMFIS_PATH_MAX + 1])
{
  size_t start = MEMFIS_PATH_MAX;

  path[start] = '\0';
  while (entry != NULL && start > entry->length) {
    const struct inode *folder = table_inode (table, entry->parent);

    start -= entry->length;
    memcpy (path + start, entry->name, entry->length);
    path[--start] = '/';
    entry = folder != top ? inode_body (folder)->folder.entry : NULL;
  }
  memmove (path, path + start, MEMFIS_PATH_MAX + 1 - start);
}

void
table_path (const struct table *table, uint32_t id,
            char path[MEMFIS_PATH_MAX + 1])
{
  rcu_enter ();
  table_path_within (table, NULL, find_any_name (table, id), path);
  rcu_leave ();
  if (path[0] == '\0')
    snprintf (path, MEMFIS_PATH_MAX + 1, "inode %" PRIu32, id);
}
