#include "engine/table/inode.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/table/table.h"

static struct extent
inline_extent (uint64_t place, uint64_t size, uint32_t checksum)
{
  return extent_unpack (place, 0, (uint32_t)size, checksum);
}

bool
inode_stat (const struct table *table, const struct inode *inode,
            struct memfis_stat *stat, struct extent *only)
{
  const uint64_t version =
      atomic_load_explicit (&inode->version, memory_order_acquire);
  const uint64_t place =
      atomic_load_explicit (&inode->place, memory_order_acquire);
  const struct inode_body *body = place_body (place);
  struct extent extent = { .capacity = UINT32_MAX };

  if (version == 0)
    return false;
  *stat = (struct memfis_stat){
    .id = table_id (table, inode),
    .version = version,
    .size = inode->size,
    .atime = atomic_load_explicit (&inode->atime, memory_order_relaxed),
    .mtime = inode->mtime,
    .ctime = inode->ctime,
    .mode = inode->mode,
    .uid = inode->uid,
    .gid = inode->gid,
    .links = 1,
    .flags = inode->flags & INODE_READ_ONLY ? MEMFIS_STAT_READ_ONLY : 0,
  };
  if (body == NULL) {
    extent = inline_extent (place, stat->size, inode->checksum);
    stat->allocated = extent.capacity;
  }
  else {
    stat->allocated = body->allocated;
    stat->links = body->links;
    if (S_ISCHR (stat->mode) || S_ISBLK (stat->mode))
      stat->rdev = body->rdev;
    if (body->leases > 0)
      stat->flags |= MEMFIS_STAT_ATTACHED;
  }
  if (only != NULL)
    *only = extent;
  atomic_thread_fence (memory_order_acquire);
  return atomic_load_explicit (&inode->version, memory_order_relaxed) ==
         version;
}

static void
unpack_into (const struct inode *inode, struct extent_map *map)
{
  extent_map_init (map);
  map->first = inline_extent (inode->place, inode->size, inode->checksum);
  map->count = map->first.capacity > 0;
}

const struct extent_map *
inode_extents (const struct inode *inode, struct extent_map *scratch)
{
  const struct inode_body *body = inode_body (inode);

  if (body != NULL)
    return &body->extents;
  unpack_into (inode, scratch);
  return scratch;
}

bool
inode_is_plain (const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);
  const struct extent *first;

  if (body == NULL)
    return true;
  if (!S_ISREG (inode->mode) || body->xattrs != NULL || body->extents.count > 1)
    return false;
  if (body->extents.count == 0)
    return inode->size == 0;
  first = body->extents.items;
  return first->offset == 0 && first->length == inode->size &&
         (first->flags & EXTENT_SUMMED) != 0;
}

struct inode_body *
inode_expand (struct table *table, struct inode *inode)
{
  struct inode_body *body = inode_body (inode);

  if (body != NULL)
    return body;
  body = arena_allocate (&table->items, sizeof *body);
  if (body == NULL)
    return NULL;
  *body = (struct inode_body){ .links = 1 };
  unpack_into (inode, &body->extents);
  body->allocated = body->extents.first.capacity;
  atomic_store_explicit (&inode->place, (uintptr_t)body, memory_order_release);
  return body;
}

static uint64_t
body_table_bytes (const struct inode *inode, const struct inode_body *body)
{
  if (inode_is_plain (inode))
    return 0;
  /* Large values count double, for the ends of frames that they leave empty. */
  return TABLE_BODY_BYTES + body->extents.count * TABLE_EXTENT_BYTES +
         2 * xattr_bytes (body->xattrs, TABLE_ENTRY_BYTES) +
         (S_ISLNK (inode->mode) ? TABLE_ENTRY_BYTES + inode->size : 0);
}

static void
publish_inline (struct inode *inode, const struct extent *extent)
{
  inode->checksum = extent->checksum;
  atomic_store_explicit (&inode->place, extent_pack (extent) | PLACE_INLINE,
                         memory_order_release);
}

void
inode_settle (struct table *table, struct inode *inode)
{
  static const struct extent none;
  struct inode_body *body = inode_body (inode);

  if (body == NULL)
    return;
  table->bytes -= body->table_bytes;
  body->table_bytes = body_table_bytes (inode, body);
  table->bytes += body->table_bytes;
  if (body->table_bytes > 0 || body->links != 1 || body->pins > 0 ||
      body->holds > 0 || body->is_untidy)
    return;
  publish_inline (inode, body->extents.count > 0 ? body->extents.items : &none);
  extent_map_destroy (&body->extents);
  table_retire (table, body, sizeof *body);
}

void
inode_set_inline (struct table *table, struct inode *inode,
                  const struct extent *extent)
{
  inode->size = extent->length;
  table->data_bytes[extent->size_class] += extent->length;
  publish_inline (inode, extent);
}

static void
forget_extent (struct table *table, struct inode_body *body,
               const struct extent *extent)
{
  body->allocated -= extent->capacity;
  table->data_bytes[extent->size_class] -= extent->length;
}

int
inode_set_extent (struct table *table, struct inode *inode,
                  const struct extent *extent)
{
  struct inode_body *body = inode_body (inode);
  struct extent_map *map = &body->extents;
  const size_t index = extent_map_seek (map, extent->offset);

  if (index < map->count && map->items[index].offset == extent->offset) {
    forget_extent (table, body, &map->items[index]);
    map->items[index] = *extent;
  }
  else if (extent_map_insert (map, index, extent) < 0)
    return -ENOMEM;
  body->allocated += extent->capacity;
  table->data_bytes[extent->size_class] += extent->length;
  return 0;
}

void
inode_remove_extents (struct table *table, struct inode *inode, uint64_t offset,
                      uint64_t end)
{
  struct inode_body *body = inode_body (inode);
  struct extent_map *map = &body->extents;
  const size_t first = extent_map_seek (map, offset);
  size_t index = first;

  for (; index < map->count && map->items[index].offset < end; index++)
    forget_extent (table, body, &map->items[index]);
  extent_map_remove (map, first, index);
}
