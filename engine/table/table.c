/* The table's life, its inode slots, and freeing after a grace period. */

#include "engine/table/table.h"

#include "engine/base/array.h"
#include "engine/base/random.h"

#define FIRST_BUCKETS 4096
#define ITEM_BYTES_LIMIT (1024 * GIB)
#define COLLECT_SLICE 4096

_Static_assert(sizeof (struct inode) == 64, "an inode is one cache line");
_Static_assert(sizeof (struct inode_body) <= ARENA_ITEM_LIMIT,
               "bodies come from the arena");

int
table_init (struct table *table)
{
  *table = (struct table){ .hash_key = random_token (),
                           .bucket_count = FIRST_BUCKETS,
                           .id_end = ROOT_ID };
  if (arena_init (&table->slots, sizeof (struct inode) << 32) < 0 ||
      arena_init (&table->items, ITEM_BYTES_LIMIT) < 0 ||
      arena_extend (&table->slots, sizeof (struct inode)) < 0)
    return -ENOMEM;
  table->inodes = (void *)table->slots.base;
  rcu_join ();
  table->names = _cds_lfht_new (FIRST_BUCKETS, FIRST_BUCKETS, 0, 0,
                                &TABLE_BUCKETS, &urcu_memb_flavor, NULL);
  return table->names != NULL ? 0 : -ENOMEM;
}

static void
empty_body (const struct inode *inode, struct inode_body *body)
{
  extent_map_destroy (&body->extents);
  xattr_destroy (&body->xattrs);
  if (S_ISDIR (inode->mode))
    folder_destroy (&body->folder.index);
}

static void
free_item (struct table *table, struct retired_item retired)
{
  struct inode *inode = retired.item;
  struct inode_body *body;

  if (retired.size > 0) {
    arena_free (&table->items, retired.item, retired.size);
    return;
  }
  body = inode_body (inode);
  if (body != NULL) {
    if (inode->flags & INODE_HAD_TARGET)
      free (body->target);
    arena_free (&table->items, body, sizeof *body);
  }
  inode->place = PLACE_INLINE;
  inode->size = table->free_id;
  if (table->has_readers)
    table->free_id = table_id (table, inode);
}

void
table_destroy (struct table *table)
{
  struct cds_lfht_iter iterator;
  struct cds_lfht_node *node;

  table->has_readers = false;
  for (size_t i = 0; i < table->retired.count; i++)
    free_item (table, table->retired.items[i]);
  free (table->retired.items);
  for (uint32_t id = ROOT_ID; id < table->id_end; id++)
    if (table_live_inode (table, id) != NULL)
      table_destroy_inode (table, table_inode (table, id));
  if (table->names != NULL) {
    rcu_enter ();
    for (cds_lfht_first (table->names, &iterator);
         (node = cds_lfht_iter_get_node (&iterator)) != NULL;
         cds_lfht_next (table->names, &iterator))
      cds_lfht_del (table->names, node);
    rcu_leave ();
    cds_lfht_destroy (table->names, NULL);
  }
  arena_destroy (&table->slots);
  arena_destroy (&table->items);
}

struct inode *
table_create_inode (struct table *table, uint32_t id, uint16_t mode)
{
  struct inode *inode;

  if (id == 0)
    id = table->free_id != 0 ? table->free_id : table->id_end;
  if (id >= table->id_end) {
    if (id == UINT32_MAX ||
        arena_extend (&table->slots, (id + 1U) * sizeof *inode) < 0)
      return NULL;
    table->id_end = id + 1;
  }
  inode = table_inode (table, id);
  if (id == table->free_id)
    table->free_id = (uint32_t)inode->size;
  *inode = (struct inode){ .place = PLACE_INLINE, .mode = mode };
  table->inode_count++;
  table->bytes += TABLE_INODE_BYTES;
  if (!S_ISREG (mode) && inode_expand (table, inode) == NULL) {
    table_destroy_inode (table, inode);
    return NULL;
  }
  return inode;
}

void
table_destroy_inode (struct table *table, struct inode *inode)
{
  struct inode_body *body = inode_body (inode);
  struct extent_map scratch;
  const struct extent_map *map = inode_extents (inode, &scratch);

  inode_begin (inode);
  for (size_t i = 0; i < map->count; i++)
    table->data_bytes[map->items[i].size_class] -= map->items[i].length;
  if (body != NULL) {
    table->bytes -= body->table_bytes;
    empty_body (inode, body);
  }
  /* A reader may still be following the target. */
  if (S_ISLNK (inode->mode))
    inode->flags |= INODE_HAD_TARGET;
  inode->mode = 0;
  table->inode_count--;
  table->bytes -= TABLE_INODE_BYTES;
  table_retire (table, inode, 0);
}

void
table_open_to_readers (struct table *table)
{
  for (uint32_t id = table->id_end - 1; id > ROOT_ID; id--)
    if (table->inodes[id].mode == 0) {
      table->inodes[id].size = table->free_id;
      table->free_id = id;
    }
  table->has_readers = true;
}

void
table_retire (struct table *table, void *item, size_t size)
{
  const struct retired_item retired = { item, size };
  struct retired_list *list = &table->retired;

  if (!table->has_readers)
    free_item (table, retired);
  /* With no memory to note it in, the item is lost until the next start. */
  else if (array_reserve (&list->items, &list->capacity, list->count + 1,
                          sizeof retired) == 0)
    list->items[list->count++] = retired;
}

void
table_collect (struct table *table, pthread_mutex_t *lock)
{
  const struct retired_list list = table->retired;

  if (list.count == 0)
    return;
  table->retired = (struct retired_list){ 0 };
  pthread_mutex_unlock (lock);
  urcu_memb_synchronize_rcu ();
  pthread_mutex_lock (lock);
  for (size_t i = 0; i < list.count; i++) {
    if (list.items[i].size == 0 && table->keeps_ids)
      table_retire (table, list.items[i].item, 0);
    else
      free_item (table, list.items[i]);
    if (i % COLLECT_SLICE == COLLECT_SLICE - 1) {
      pthread_mutex_unlock (lock);
      pthread_mutex_lock (lock);
    }
  }
  free (list.items);
}
