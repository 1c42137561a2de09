/* Reading file data, and deciding what to read ahead. */

#include <stdlib.h>

#include "engine/base/checksum.h"
#include "engine/store/core/locate.h"
#include "engine/store/core/look.h"
#include "engine/store/data/data.h"

static void
read_ahead (struct store *store, const struct extent *extent, bool missed)
{
  const struct readahead_range read = { extent->address,
                                        extent->address + extent->length };
  enum readahead_cause cause = READAHEAD_FIRST_USE;
  struct readahead_range fetch = read;

  if (missed)
    cause =
        cache_is_warming (store->cache) ? READAHEAD_COLD_MISS : READAHEAD_MISS;
  if (pthread_mutex_trylock (&store->readahead_lock) == 0) {
    fetch = readahead_advise (&store->readahead, read, cause);
    pthread_mutex_unlock (&store->readahead_lock);
  }
  if (fetch.end > read.end)
    fetch.end = readahead_adapts (&store->readahead)
                    ? MAX (read.end, space_used_end (&store->space,
                                                     read.address, fetch.end))
                    : MIN (fetch.end, geometry_bytes (&store->space.geometry));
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

static struct cache_source
source_of (const struct view *view)
{
  return (struct cache_source){
    .address = view->extent.address,
    .length = view->extent.length,
    .checksum = view->extent.checksum,
    .has_checksum = extent_has_checksum (&view->extent),
    .is_current = is_current,
    .context = view,
  };
}

int
data_read_extent (const struct view *view, uint32_t offset, void *buffer,
                  uint32_t length)
{
  struct cache *cache = view->store->cache;
  const struct extent *extent = &view->extent;
  const struct cache_source source = source_of (view);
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

static bool
find_extent (const struct view *view, uint64_t offset, struct extent *extent)
{
  struct sight sight;
  struct seen seen;
  bool is_found;

  look_begin (view->store, &sight);
  do
    is_found = see_inode (&sight, id_of (view->store, view->inode), &seen) &&
               see_extent (&sight, &seen, offset, extent);
  while (look_again (view->store, &sight));
  return is_found;
}

/* Fetches the extents of a large file that a reader in order will want next. */
static void
follow_stream (const struct view *view, uint64_t offset, uint64_t stop,
               uint64_t end, struct read_stream *stream)
{
  const uint64_t most = view->store->readahead.most;
  struct extent extent;
  uint64_t until;

  if (atomic_exchange_explicit (&stream->is_busy, true, memory_order_acquire))
    return;
  if (offset != stream->next)
    stream->window = stream->fetched = 0;
  else if (offset > 0)
    stream->window = MIN (most, MAX (EXTENT_LIMIT, 2 * stream->window));
  stream->fetched = MAX (offset, stream->fetched);
  until = MIN (end, offset + most) + stream->window;
  while (stream->fetched < until &&
         find_extent (view, stream->fetched, &extent) &&
         extent.offset < until) {
    cache_fetch (view->store->cache, extent.address,
                 extent.address + extent.length);
    stream->fetched = extent_end (&extent);
  }
  stream->next = stop;
  atomic_store_explicit (&stream->is_busy, false, memory_order_release);
}

uint64_t
view_take (struct view *view, struct sight *sight, const struct seen *seen,
           uint64_t offset)
{
  const uint64_t stop = see_stretch (sight, seen, offset, &view->extent);

  if (sight->is_spoilt)
    return offset;
  view->inode = table_inode (&view->store->table, seen->id);
  view->version = seen->inode.version;
  view->clock = sight->clock;
  view->is_claimed = seen->body.is_claimed;
  view->reads_ahead = seen->body.extents.count == 1;
  /* The plugin writes behind the cache's back, and tells us afterwards. */
  if (seen->body.is_write_leased) {
    view->flags |= DATA_DIRECT;
    view->extent.flags = 0;
  }
  return stop;
}

/* The same as a look of its own.  An inode that has gone has version 0. */
static uint64_t
view_at (struct view *view, const struct inode *inode, uint64_t offset)
{
  struct sight sight;
  struct seen seen;
  uint64_t stop;

  look_begin (view->store, &sight);
  do
    stop = see_inode (&sight, id_of (view->store, inode), &seen)
               ? view_take (view, &sight, &seen, offset)
               : offset;
  while (look_again (view->store, &sight));
  return stop;
}

/* Reads from OFFSET to STOP, within what VIEW saw.  STREAM may be NULL. */
static int
read_stretch (struct view *view, uint8_t *buffer, uint64_t offset,
              uint64_t stop, uint64_t end, struct read_stream *stream)
{
  if (stream == NULL)
    view->reads_ahead = false;
  else if (!view->reads_ahead && (view->flags & DATA_DIRECT) == 0)
    follow_stream (view, offset, stop, end, stream);
  if (view->extent.length > 0)
    return data_read_extent (view, (uint32_t)(offset - view->extent.offset),
                             buffer, (uint32_t)(stop - offset));
  if (buffer != NULL)
    memset (buffer, 0, stop - offset);
  return 0;
}

/* A write in place has the claim first, and a new version last. */
static bool
is_unchanged (const struct view *view)
{
  struct sight sight = { .image = &view->store->table.image,
                         .clock = view->clock };
  struct view now = view_begin (view->store, 0);

  if (view->clock != UINT64_MAX &&
      sight_check (&sight, id_of (view->store, view->inode)))
    return true;
  atomic_thread_fence (memory_order_acquire);
  view_at (&now, view->inode, 0);
  return now.version == view->version && !now.is_claimed;
}

int
data_read_whole (const struct view *first, void *buffer, uint64_t size)
{
  const bool is_single = extent_end (&first->extent) == size;
  struct read_stream stream = { 0 };
  struct view view = *first;
  int result = first->is_claimed ? -EIDRM : 0;

  for (uint64_t at = 0, stop = size; at < size && result == 0; at = stop) {
    if (!is_single) {
      view = view_begin (first->store, first->flags);
      stop = view_at (&view, first->inode, at);
    }
    result = view.version == first->version
                 ? read_stretch (&view, (uint8_t *)buffer + at, at, stop, size,
                                 &stream)
                 : -EIDRM;
  }
  if (result == 0)
    return is_unchanged (first) ? 0 : -EIDRM;
  return result == -EBADMSG || result == -EIO ? -EIDRM : result;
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
    locate_inode (store, id_of (store, inode), path);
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
    const uint64_t stretch_end = view_at (&view, inode, at);
    const uint64_t stop = MIN (end, stretch_end);
    int result;

    if (stop <= at)
      break;
    result = read_stretch (&view, to, at, stop, end, stream);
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

static int
fetch_stretch (struct store *store, const struct store_seat *seat,
               uint64_t offset, struct read_stream *stream)
{
  struct view view = view_begin (store, 0);
  struct sight sight;
  struct seen seen;
  uint64_t stop;

  look_begin (store, &sight);
  do
    stop =
        see_inode (&sight, seat->fetched_id, &seen) && S_ISREG (seen.inode.mode)
            ? view_take (&view, &sight, &seen, offset)
            : offset;
  while (look_again (store, &sight));
  return stop > offset
             ? read_stretch (&view, NULL, offset, stop, seat->fetch_end, stream)
             : -EIDRM;
}

int
store_fetch (struct store *store, struct store_seat *seat, uint32_t id,
             uint64_t offset, uint64_t end)
{
  struct read_stream *stream = &seat->stream;
  const bool is_same_read = seat->fetched_id == id && seat->fetch_end == end;

  if (seat->fetched_id != id)
    stream->next = stream->fetched = stream->window = 0;
  seat->fetched_id = id;
  seat->fetch_end = end;
  seat->fetch_horizon = MIN (end, offset + store->readahead.most);
  /* A reader that has caught up asks for what was prepared meanwhile. */
  if (is_same_read && offset < stream->next &&
      stream->next - offset <= EXTENT_LIMIT)
    stream = NULL;
  return fetch_stretch (store, seat, offset, stream);
}

bool
store_fetch_on (struct store *store, struct store_seat *seat)
{
  const uint64_t offset = seat->stream.next;

  if (offset >= seat->fetch_horizon)
    return false;
  if (fetch_stretch (store, seat, offset, &seat->stream) < 0 ||
      seat->stream.next <= offset)
    seat->fetch_horizon = 0;
  return true;
}

int
data_lend (struct store *store, const struct inode *inode, uint64_t offset,
           uint64_t end, struct cache_loan *loan)
{
  int result = inode->flags & INODE_INCOMPLETE ? -EAGAIN : 0;

  while (offset < end && result == 0) {
    struct view view = view_begin (store, 0);
    const uint64_t stretch_end = view_at (&view, inode, offset);
    const uint64_t stop = MIN (end, stretch_end);
    const struct cache_source source = source_of (&view);

    if (stop <= offset || source.length == 0 || (view.flags & DATA_DIRECT) != 0)
      return -EAGAIN;
    result = cache_lend (store->cache, &source,
                         (uint32_t)(offset - view.extent.offset),
                         (uint32_t)(stop - offset), loan);
    offset = stop;
  }
  return result;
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
    const struct extent *extent = extent_at (map, first + i);

    extents[i] = (struct memfis_extent){
      .offset = extent->offset,
      .address = extent->address,
      .length = extent->length,
      .capacity = extent->capacity,
      .block_size = store->space.geometry.block_size[extent->size_class],
      .checksum = extent->checksum,
    };
    if (extent_has_checksum (extent))
      extents[i].flags |= MEMFIS_EXTENT_CHECKSUM;
    if (space_is_shared (&store->space, extent->address))
      extents[i].flags |= MEMFIS_EXTENT_SHARED;
  }
  return count;
}
