/* Reading file data, and deciding what to read ahead. */

#include <stdlib.h>

#include "engine/base/checksum.h"
#include "engine/store/data.h"

static void
read_ahead (struct store *store, const struct extent *extent, bool missed)
{
  const struct readahead_range read = { extent->address,
                                        extent->address + extent->length };
  enum readahead_cause cause = READAHEAD_FIRST_USE;
  struct readahead_range fetch;

  if (missed)
    cause =
        cache_is_warming (store->cache) ? READAHEAD_COLD_MISS : READAHEAD_MISS;
  store_lock (store);
  fetch = readahead_advise (&store->readahead, read, cause);
  if (fetch.end > read.end)
    fetch.end = readahead_adapts (&store->readahead)
                    ? MAX (read.end, space_used_end (&store->space,
                                                     read.address, fetch.end))
                    : MIN (fetch.end, geometry_bytes (&store->space.geometry));
  store_unlock (store);
  if (fetch.address < fetch.end)
    cache_fetch (store->cache, fetch.address, fetch.end);
}

/* Blocks change hands only after a release, and leave a file only with a new
 * version or by tidying.
 */
static bool
is_current (const void *context)
{
  const struct view *view = context;

  return view->store->space.releases == view->releases ||
         (view->inode->version == view->version &&
          view->store->moved_bytes == view->moved_bytes);
}

int
data_read_extent (const struct view *view, uint32_t offset, void *buffer,
                  uint32_t length)
{
  struct cache *cache = view->store->cache;
  const struct extent *extent = &view->extent;
  const struct cache_source source = {
    .address = extent->address,
    .length = extent->length,
    .checksum = extent->checksum,
    .has_checksum = (extent->flags & (EXTENT_SUMMED | EXTENT_SUSPENDED)) != 0,
    .is_current = is_current,
    .context = view,
  };
  const bool may_wait = (view->flags & STORE_NOWAIT) == 0;
  int result;

  if (view->flags & DATA_DIRECT)
    return may_wait ? cache_read (cache, &source, offset, buffer, length,
                                  CACHE_DIRECT)
                    : -EWOULDBLOCK;
  result = cache_read (cache, &source, offset, buffer, length, CACHE_PEEK);
  if (result == 0 || result == -EIDRM)
    return result;
  if (view->reads_ahead)
    read_ahead (view->store, extent, result == -EWOULDBLOCK);
  else if (result == -EWOULDBLOCK && !may_wait)
    cache_fetch (cache, source.address, source.address + source.length);
  if (result < 0)
    result = may_wait ? cache_read (cache, &source, offset, buffer, length,
                                    CACHE_LOAD)
                      : -EWOULDBLOCK;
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

/* Returns where the extent, or the hole, at OFFSET ends; END at most. */
static uint64_t
take_view (struct view *view, uint64_t offset, uint64_t end,
           struct read_stream *stream)
{
  const struct inode_body *body = inode_body (view->inode);
  const struct extent_map *map = &body->extents;
  const size_t index = extent_map_seek_data (map, offset);
  uint64_t stop = MIN (end, view->inode->size);

  view->version = view->inode->version;
  view->reads_ahead = stream != NULL && map->count == 1;
  if (index < map->count && map->items[index].offset <= offset) {
    view->extent = map->items[index];
    stop = MIN (stop, extent_end (&view->extent));
  }
  else if (index < map->count)
    stop = MIN (stop, map->items[index].offset);
  /* The plugin writes behind the cache's back, and tells us afterwards. */
  if (body->is_write_leased) {
    view->flags |= DATA_DIRECT;
    view->extent.flags = 0;
  }
  if (stream != NULL && map->count > 1 && (view->flags & DATA_DIRECT) == 0 &&
      offset < stop) {
    follow_stream (view->store, map, offset, end, stream);
    stream->next = stop;
  }
  return stop;
}

/* A checksum also fails if the extent lost it, and was overwritten, meanwhile.
 */
static bool
has_same_checksum (const struct view *view)
{
  const struct extent *now;
  bool is_same;

  store_lock (view->store);
  now =
      extent_map_find (&inode_body (view->inode)->extents, view->extent.offset);
  is_same = now != NULL && now->address == view->extent.address &&
            now->checksum == view->extent.checksum &&
            now->flags == view->extent.flags &&
            !inode_body (view->inode)->is_write_leased;
  store_unlock (view->store);
  return is_same;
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
    struct view view = view_begin (store, flags);
    uint64_t stop;
    int result = 0;

    view.inode = inode;
    store_lock (store);
    stop = take_view (&view, at, end, stream);
    store_unlock (store);
    if (stop <= at)
      break;
    if (view.extent.length > 0)
      result = data_read_extent (&view, (uint32_t)(at - view.extent.offset), to,
                                 (uint32_t)(stop - at));
    else if (to != NULL)
      memset (to, 0, stop - at);
    if (result == 0)
      at = stop;
    else if (result == -EIO ||
             (result == -EBADMSG && has_same_checksum (&view)))
      return report_damage (store, inode, result);
    else if (result != -EIDRM && result != -EBADMSG)
      return result;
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
