/* Reading file data, and deciding what to read ahead. */

#include <stdlib.h>

#include "engine/base/checksum.h"
#include "engine/store/data.h"

/* One step of a read, as the map stood at one moment. */
struct view {
  struct extent extent; /* Of length 0 for a hole. */
  uint64_t end;
  uint64_t version, releases;
  uint32_t flags;
  bool is_only;
};

static void
read_ahead (struct store *store, const struct extent *extent, bool missed)
{
  const struct readahead_range read = { extent->address,
                                        extent->address + extent->length };
  struct readahead_range fetch;

  store_lock (store);
  fetch = readahead_advise (&store->readahead, read, missed);
  if (fetch.end > read.end)
    fetch.end = readahead_adapts (&store->readahead)
                    ? MAX (read.end, space_used_end (&store->space,
                                                     read.address, fetch.end))
                    : MIN (fetch.end, geometry_bytes (&store->space.geometry));
  store_unlock (store);
  if (fetch.address < fetch.end)
    cache_fetch (store->cache, fetch.address, fetch.end);
}

int
data_read_extent (struct store *store, const struct extent *extent,
                  uint32_t offset, void *buffer, uint32_t length,
                  uint32_t flags, bool only)
{
  const struct cache_source source = {
    .address = extent->address,
    .length = extent->length,
    .checksum = extent->checksum,
    .has_checksum = (extent->flags & (EXTENT_SUMMED | EXTENT_SUSPENDED)) != 0,
  };
  int result;

  if (flags & DATA_DIRECT)
    return flags & STORE_NOWAIT ? -EWOULDBLOCK
                                : cache_read (store->cache, &source, offset,
                                              buffer, length, CACHE_DIRECT);
  result =
      cache_read (store->cache, &source, offset, buffer, length, CACHE_PEEK);
  if (result == 0)
    return 0;
  if (only)
    read_ahead (store, extent, result == -EWOULDBLOCK);
  else if (result == -EWOULDBLOCK && (flags & STORE_NOWAIT) != 0)
    cache_fetch (store->cache, source.address, source.address + source.length);
  if (result < 0 && (flags & STORE_NOWAIT) != 0)
    return -EWOULDBLOCK;
  if (result < 0)
    result =
        cache_read (store->cache, &source, offset, buffer, length, CACHE_LOAD);
  return MIN (result, 0);
}

/* Fetches the extents of a large file that a reader in order will want next. */
static void
follow_stream (struct store *store, const struct extent_map *map,
               uint64_t offset, uint64_t end, struct read_stream *stream)
{
  const uint64_t most = store->readahead.most;
  uint64_t until;

  if (offset != stream->next)
    *stream = (struct read_stream){ .fetched = offset };
  else if (offset > 0)
    stream->window = MIN (most, MAX (EXTENT_LIMIT, 2 * stream->window));
  until = MIN (end, offset + most) + stream->window;
  for (size_t i = extent_map_seek_data (map, MAX (offset, stream->fetched));
       i < map->count && map->items[i].offset < until; i++) {
    const struct extent *extent = &map->items[i];

    cache_fetch (store->cache, extent->address,
                 extent->address + extent->length);
    stream->fetched = extent_end (extent);
  }
}

static struct view
take_view (struct store *store, const struct inode *inode, uint64_t offset,
           uint64_t end, uint32_t flags, struct read_stream *stream)
{
  const struct inode_body *body = inode_body (inode);
  const struct extent_map *map = &body->extents;
  const size_t index = extent_map_seek_data (map, offset);
  struct view view = { .end = MIN (end, inode->size),
                       .version = inode->version,
                       .releases = store->space.releases,
                       .flags = flags,
                       .is_only = map->count == 1 };

  if (index < map->count && map->items[index].offset <= offset) {
    view.extent = map->items[index];
    view.end = MIN (view.end, extent_end (&view.extent));
  }
  else if (index < map->count)
    view.end = MIN (view.end, map->items[index].offset);
  /* The plugin writes behind the cache's back, and tells us afterwards. */
  if (body->is_write_leased) {
    view.flags |= DATA_DIRECT;
    view.extent.flags = 0;
  }
  if (stream != NULL && !view.is_only && (view.flags & DATA_DIRECT) == 0 &&
      offset < view.end) {
    follow_stream (store, map, offset, end, stream);
    stream->next = view.end;
  }
  return view;
}

/* Whether what was read through VIEW, or its failed checksum, is the file's. */
static bool
still_holds (struct store *store, const struct inode *inode,
             const struct view *view, bool failed)
{
  const struct extent *now;
  bool holds;

  atomic_thread_fence (memory_order_acquire);
  if (!failed && store->space.releases == view->releases)
    return true;
  store_lock (store);
  now = extent_map_find (&inode_body (inode)->extents, view->extent.offset);
  holds = now != NULL && now->address == view->extent.address &&
          (store->space.releases == view->releases ||
           inode->version == view->version) &&
          (!failed || (now->checksum == view->extent.checksum &&
                       now->flags == view->extent.flags &&
                       !inode_body (inode)->is_write_leased));
  store_unlock (store);
  return holds;
}

static int
report_damage (struct store *store, struct inode *inode, int result)
{
  char path[MEMFIS_PATH_MAX + 1];
  bool was_logged;

  store->checksum_errors += result == -EBADMSG;
  store_lock (store);
  was_logged = (inode->flags & INODE_DAMAGE_LOGGED) != 0;
  inode->flags |= INODE_DAMAGE_LOGGED;
  store_unlock (store);
  if (!was_logged) {
    table_path (&store->table, id_of (store, inode), path);
    log_line (&store->logger, LOG_LEVEL_ERROR, "%s is damaged: %s", path,
              result == -EBADMSG   ? "a block fails its checksum"
              : result == -EUCLEAN ? "part of its block map is lost"
                                   : "the device cannot read a block");
  }
  return -EIO;
}

ssize_t
data_read (struct store *store, struct inode *inode, void *buffer,
           size_t length, uint64_t offset, uint32_t flags,
           struct read_stream *stream)
{
  const uint64_t end = offset + MIN (length, (uint64_t)INT64_MAX);
  uint64_t at = offset;

  if (inode->flags & INODE_INCOMPLETE)
    return report_damage (store, inode, -EUCLEAN);
  while (at < end) {
    uint8_t *to = buffer != NULL ? (uint8_t *)buffer + (at - offset) : NULL;
    struct view view;
    int result;

    store_lock (store);
    view = take_view (store, inode, at, end, flags, stream);
    store_unlock (store);
    if (view.end <= at)
      break;
    if (view.extent.length == 0) {
      if (to != NULL)
        memset (to, 0, view.end - at);
      at = view.end;
      continue;
    }
    result = data_read_extent (
        store, &view.extent, (uint32_t)(at - view.extent.offset), to,
        (uint32_t)(view.end - at), view.flags, view.is_only && stream != NULL);
    if (!still_holds (store, inode, &view, result == -EBADMSG)) {
      /* The buffer may be a client's own memory. */
      if (to != NULL)
        memset (to, 0, view.end - at);
    }
    else if (result == 0)
      at = view.end;
    else
      return result == -EBADMSG || result == -EIO
                 ? report_damage (store, inode, result)
                 : result;
  }
  return (ssize_t)(at - offset);
}

int
data_checksum (struct store *store, struct inode *inode,
               const struct extent *extent, uint32_t length, uint32_t *sum)
{
  uint8_t *bytes = malloc (length);
  ssize_t result = -ENOMEM;

  if (bytes != NULL)
    result = data_read (store, inode, bytes, length, extent->offset, 0, NULL);
  if (result >= 0)
    *sum = checksum_extend (0, bytes, length);
  free (bytes);
  return (int)MIN (result, 0);
}

size_t
data_describe (struct store *store, const struct inode *inode, uint64_t offset,
               struct memfis_extent *extents, size_t count)
{
  struct extent_map scratch;
  const struct extent_map *map = inode_extents (inode, &scratch);
  const size_t first = extent_map_seek (map, offset);

  count = MIN (count, map->count - first);
  for (size_t i = 0; i < count; i++) {
    const struct extent *extent = &map->items[first + i];

    extents[i] = (struct memfis_extent){
      .offset = extent->offset,
      .address = extent->address,
      .length = extent->length,
      .capacity = extent->capacity,
      .block_size = store->space.geometry.block_size[extent->size_class],
      .checksum = extent->checksum,
    };
    if (extent->flags & (EXTENT_SUMMED | EXTENT_SUSPENDED))
      extents[i].flags |= MEMFIS_EXTENT_CHECKSUM;
    if (space_is_shared (&store->space, extent->address))
      extents[i].flags |= MEMFIS_EXTENT_SHARED;
  }
  return count;
}
