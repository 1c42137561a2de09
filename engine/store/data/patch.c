/* Patches: taking blocks, filling them, and applying the edits. */

#include "engine/base/array.h"
#include "engine/store/core/access.h"
#include "engine/store/core/chores.h"
#include "engine/store/data/data.h"
#include "engine/store/core/quota.h"

/* Other writers may take what one round of reclaiming frees. */
#define RECLAIM_ROUNDS 16
/* After a wait that freed no zone, writers take what there is, until they have
 * had one part in so many of the volume.
 */
#define IMPATIENT_SHARE 256

/* Less spare room than this is written too, as zeros, so that neighbouring
 * files go out in one request.
 */
#define PADDING_LIMIT (10 * KIB)

/* A file this large is unlikely to be read soon, and would empty the cache. */
#define STREAM_FROM (8 * MIB)
#define STREAM_PIECE (256 * KIB)

uint64_t
extent_room_end (const struct extent_map *map, size_t index)
{
  const struct extent *extent = extent_at (map, index);
  uint64_t end =
      MIN (extent->offset + extent->capacity, window_end (extent->offset));

  if (index + 1 < map->count)
    end = MIN (end, extent_at (map, index + 1)->offset);
  return MAX (end, extent_end (extent));
}

void
patch_init (struct patch *patch, struct store *store, struct inode *inode,
            uint32_t flags)
{
  patch->store = store;
  patch->inode = inode;
  patch->writer = NULL;
  patch->flags = flags;
  patch->size = inode != NULL ? inode->size : 0;
  patch->reach = 0;
  patch->has_cut = patch->is_promised = false;
  patch->edits = patch->few;
  patch->count = 0;
  patch->capacity = ARRAY_LENGTH (patch->few);
}

int
patch_note (struct patch *patch, enum edit_kind kind,
            const struct extent *extent)
{
  if (patch->count == patch->capacity) {
    const bool was_few = patch->edits == patch->few;
    struct edit *edits = reallocarray (was_few ? NULL : patch->edits,
                                       2 * patch->capacity, sizeof *edits);

    if (edits == NULL)
      return -ENOMEM;
    if (was_few)
      memcpy (edits, patch->few, sizeof patch->few);
    patch->capacity *= 2;
    patch->edits = edits;
  }
  patch->edits[patch->count++] =
      (struct edit){ .extent = *extent, .kind = kind };
  return 0;
}

static void
forget_edits (struct patch *patch)
{
  if (patch->edits != patch->few)
    free (patch->edits);
  patch->edits = patch->few;
  patch->count = 0;
  patch->capacity = ARRAY_LENGTH (patch->few);
}

/* No record ever named these runs, so they are free at once. */
static void
release_from (struct patch *patch, size_t first)
{
  for (size_t i = first; i < patch->count; i++)
    if (patch->edits[i].kind == EDIT_ADD)
      space_release (&patch->store->space,
                     extent_run (&patch->edits[i].extent));
  patch->count = first;
}

void
patch_discard (struct patch *patch)
{
  release_from (patch, 0);
  forget_edits (patch);
}

void
patch_rewind (struct patch *patch, size_t count)
{
  store_lock (patch->store);
  release_from (patch, count);
  store_unlock (patch->store);
}

/* Returns 0 if it is worth trying again. */
static int
reclaim (struct store *store, uint32_t flags, int round)
{
  int result;

  if (flags & STORE_NOWAIT)
    return -EWOULDBLOCK;
  if ((flags & DATA_BACKGROUND) != 0 || round >= RECLAIM_ROUNDS)
    return -ENOSPC;
  result = journal_reclaim (&store->journal);
  if (result < 0)
    return -EROFS;
  return result > 0 || upkeep_sweep (store) ? 0 : -ENOSPC;
}

/* A file that is split or given blocks of the wrong class stays so.  While much
 * is free, only in the wrong places or after a commit, it is better to wait.
 */
static bool
is_worth_waiting (struct store *store, uint32_t flags)
{
  const struct space *space = &store->space;

  return (flags & DATA_BACKGROUND) == 0 &&
         !geometry_is_fixed (&space->geometry) &&
         space_free_bytes (space, ZONE_LIMIT) +
                 journal_freeing_bytes (&store->journal) >
             geometry_bytes (&space->geometry) / 16 &&
         store->impatient_bytes == 0;
}

int
data_allocate (struct store *store, uint32_t bytes, uint32_t flags,
               struct run *run)
{
  struct journal *journal = &store->journal;
  int result = journal_failure (journal) < 0 ? -EROFS : 0;

  if (result == 0 && device_is_short (store->device))
    return -ENOSPC;

  for (int round = 0; result == 0; round++) {
    const uint32_t keep = journal_kept_zones (journal);
    bool waits;

    result = space_allocate_well (&store->space, bytes, keep, run);
    waits = result == -ENOSPC && is_worth_waiting (store, flags);
    if (result == -ENOSPC && !waits)
      result = space_allocate (&store->space, bytes, keep, run);
    if (result != -ENOSPC)
      break;
    result = reclaim (store, flags, waits ? 2 * round : round);
    if (result == -ENOSPC && waits) {
      store->impatient_bytes =
          geometry_bytes (&store->space.geometry) / IMPATIENT_SHARE;
      result = 0;
    }
  }
  store->impatient_bytes -= MIN (store->impatient_bytes, bytes);
  journal_write_zone_table (journal);
  return result;
}

/* Refuses what cannot fit before it takes everyone else's space. */
static int
check_fit (struct patch *patch, uint64_t bytes)
{
  struct store *store = patch->store;
  int result = 0;

  store_lock (store);
  for (int round = 0;
       result == 0 &&
       bytes > space_free_bytes (&store->space,
                                 journal_kept_zones (&store->journal));
       round++)
    result = reclaim (store, patch->flags, round);
  store_unlock (store);
  return result;
}

static int
fill (struct patch *patch, struct extent *extent, const void *data)
{
  const struct store *store = patch->store;
  const uint32_t spare = extent->capacity - extent->length;
  const struct cache_piece pieces[] = {
    { data, extent->length, &extent->checksum }, { NULL, spare, NULL }
  };
  const bool pads = spare < PADDING_LIMIT && !store->profile->write_through;
  const bool direct =
      (patch->flags & DATA_DIRECT) != 0 ||
      (extent->offset >= STREAM_FROM && extent->length >= STREAM_PIECE);

  return cache_write (store->cache, extent->address, pieces, pads ? 2 : 1,
                      direct, (patch->flags & STORE_NOWAIT) == 0);
}

/* Adds one extent with room for up to WANTED bytes. */
static int
add_extent (struct patch *patch, uint64_t offset, uint32_t wanted,
            uint8_t flags)
{
  struct store *store = patch->store;
  struct run run;
  int result;

  store_lock (store);
  result = data_allocate (store, wanted, patch->flags, &run);
  if (result == 0) {
    const struct extent extent = { .offset = offset,
                                   .address = run.address,
                                   .capacity = run.capacity,
                                   .size_class = run.size_class,
                                   .flags = flags | EXTENT_SUMMED };

    result = patch_note (patch, EDIT_ADD, &extent);
    if (result < 0)
      space_release (&store->space, run);
  }
  store_unlock (store);
  return result;
}

int
patch_add (struct patch *patch, uint64_t offset, const void *data,
           uint64_t length, uint64_t room, uint8_t extent_flags)
{
  const uint64_t needed = data != NULL ? length : room;
  int result = needed > EXTENT_LIMIT ? check_fit (patch, needed) : 0;

  for (uint64_t done = 0; done < needed && result == 0;) {
    const uint64_t at = offset + done;
    const uint32_t wanted = (uint32_t)MIN (room - done, window_end (at) - at);
    struct extent *extent;
    uint32_t step;

    result = add_extent (patch, at, wanted, extent_flags);
    if (result < 0)
      break;
    extent = &patch->edits[patch->count - 1].extent;
    step = MIN (wanted, extent->capacity);
    if (data != NULL) {
      extent->length = (uint32_t)MIN (step, length - done);
      patch_note_fresh (patch, (struct freshness){ 0 });
      result = fill (patch, extent, (const uint8_t *)data + done);
    }
    done += step;
  }
  return result;
}

int
patch_admit (struct change *change, const struct patch *patch, uint64_t growth)
{
  uint64_t added = 0, removed = 0;

  for (size_t i = 0; i < patch->count; i++) {
    added += patch->edits[i].kind == EDIT_ADD;
    removed += patch->edits[i].kind == EDIT_REMOVE;
  }
  if (added > removed)
    growth += (added - removed) * RECORD_EXTENT_BYTES;
  /* Cutting a plain file leaves it plain, and must always be possible. */
  if (patch->inode != NULL && patch->size >= patch->inode->size &&
      (patch->count > 0 || patch->size > patch->inode->size) &&
      inode_is_plain (patch->inode))
    growth += TABLE_UNPLAIN_BYTES;
  if (patch->flags & STORE_NOWAIT) {
    change->now = clock_wall ();
    return change_check_memory (change->store, growth) < 0
               ? -ENOSPC
               : journal_admit (&change->store->journal, growth, growth, false);
  }
  /* Many removals make few records, and must not fail for want of room. */
  return change_admit (change,
                       growth + (patch->count - removed) * RECORD_EXTENT_BYTES,
                       patch->is_promised ? 0 : growth);
}

int
patch_promise (struct patch *patch)
{
  struct change change = { .store = patch->store, .user = patch->writer };
  int result;

  store_lock (patch->store);
  result = patch_admit (&change, patch, 0);
  /* Not even a crash may leave the new bytes with the old privileges, or the
   * old digest. */
  if (result >= 0 && patch->writer != NULL &&
      change_disarm (&change, patch->inode, patch->writer->uid))
    inode_body (patch->inode)->barrier =
        journal_ticket (&patch->store->journal);
  store_unlock (patch->store);
  patch->is_promised = result >= 0;
  return MIN (result, 0);
}

/* Removes the first extent and those after it that are its neighbours, since
 * one at a time would take long in a large file.  Returns how many.
 */
static size_t
remove_extents (struct store *store, struct inode *inode,
                struct records *records, const struct edit *edits, size_t count)
{
  const struct extent_map *map = &inode_body (inode)->extents;
  const uint64_t offset = edits[0].extent.offset;
  const size_t first = extent_map_seek (map, offset);
  uint64_t end = offset;
  size_t done = 0;

  for (; done < MIN (count, map->count - first); done++) {
    const struct extent *old = extent_at (map, first + done);

    if (edits[done].kind != EDIT_REMOVE ||
        edits[done].extent.offset != old->offset)
      break;
    journal_free (&store->journal, extent_run (old));
    end = old->offset + 1;
  }
  record_punch (records, id_of (store, inode), offset, end);
  inode_remove_extents (&store->table, inode, offset, end);
  return done;
}

static void
offer_proof (struct store *store, const struct inode *inode,
             const struct edit *edit)
{
  if (edit->is_fresh)
    proofs_add (&store->journal.proofs, id_of (store, inode), &edit->extent,
                edit->fresh);
  else if (edit->extent.length > 0)
    journal_flush_data_first (&store->journal);
}

static void
make_edits (struct patch *patch, struct inode *inode, struct records *records)
{
  struct store *store = patch->store;
  bool is_untidy = patch->has_cut;

  for (size_t i = 0; i < patch->count; i++) {
    const struct edit *edit = &patch->edits[i];

    if (edit->kind == EDIT_REMOVE) {
      i += remove_extents (store, inode, records, edit, patch->count - i) - 1;
      continue;
    }
    offer_proof (store, inode, edit);
    record_extent (records, id_of (store, inode), &edit->extent);
    change_require (
        store, inode_set_extent (&store->table, inode, &edit->extent) == 0);
    /* Blocks that are only reserved are looked at when the file is closed. */
    is_untidy |=
        edit->extent.length > 0 && tidy_is_wanted (store, &edit->extent);
  }
  /* A crash may bring the longer extent back, with its checksum. */
  if (patch->has_cut)
    inode_body (inode)->barrier = journal_ticket (&store->journal);
  if (is_untidy)
    tidy_later (store, inode);
  forget_edits (patch);
}

void
patch_edit (struct patch *patch, struct inode *inode)
{
  make_edits (patch, inode, records_for (patch->store, inode));
  accounts_settle (&patch->store->table, inode);
  inode_settle (&patch->store->table, inode);
}

/* The kernel drops a file's pages when its time changes, even those that it has
 * just written.  So first bytes that come at once share the empty file's time,
 * as they do under the kernel's own coarse clock.
 */
static bool
keeps_time (const struct change *change, const struct patch *patch)
{
  const struct inode *inode = patch->inode;

  return change->user->is_kernel && inode->size == 0 && patch->size > 0 &&
         inode->mtime <= change->now &&
         inode->mtime > change->now - MILLISECOND;
}

void
patch_apply (struct change *change, struct patch *patch)
{
  struct inode *inode = patch->inode;

  change_touch (change->store, inode);
  if (!keeps_time (change, patch))
    inode->mtime = change->now;
  inode->size = patch->size;
  change_note_new_bytes (change, inode, change->user->uid);
  patch_edit (patch, inode);
  change_finish (change, inode);
}

void
patch_apply_new (struct patch *patch, struct inode *inode)
{
  struct store *store = patch->store;
  const struct extent *first = &patch->edits[0].extent;

  if (patch->count == 1 && first->length == patch->size) {
    offer_proof (store, inode, &patch->edits[0]);
    inode_set_inline (&store->table, inode, first);
    forget_edits (patch);
  }
  else if (patch->count > 0 &&
           change_require (store,
                           inode_expand (&store->table, inode) != NULL)) {
    inode->size = patch->size;
    make_edits (patch, inode, &store->unrecorded);
  }
}

int
data_begin (struct patch *patch, struct store *store, struct inode *inode,
            int64_t offset, uint64_t length, uint32_t flags)
{
  struct change change = { .store = store };
  uint64_t start;
  int result;

  inode_claim (store, inode);
  patch_init (patch, store, inode, flags);
  start = offset < 0 ? inode->size : (uint64_t)offset;
  patch->reach = start + length;
  if (is_leased (inode))
    result = -EBUSY;
  else if (journal_failure (&store->journal) < 0)
    result = -EROFS;
  else if (start > FILE_SIZE_LIMIT || length > FILE_SIZE_LIMIT - start)
    result = -EFBIG;
  else
    do
      result = quota_grant (&change, inode, patch->reach);
    while (quota_makes_way (&change, &result));
  if (result < 0)
    inode_unclaim (store, inode);
  else
    store_unlock (store);
  return result;
}

/* A claim keeps out other writers, but not a rename or a replacement. */
static int
check_name (const struct patch *patch, const struct store_at *at)
{
  struct inode *inode;

  if (path_find (patch->store, at, &inode) < 0 || inode != patch->inode)
    return -EAGAIN;
  return check_condition (inode, at->if_version);
}

/* The file may have come under a quota meanwhile.  Bytes that were overwritten
 * in place cannot be taken back.
 */
static int
check_patch (struct change *change, const struct patch *patch,
             const struct store_at *by)
{
  int result = patch_admit (change, patch, 0);

  if (result >= 0 && by->path != NULL)
    result = check_name (patch, by);
  return result < 0 || patch->is_promised
             ? result
             : quota_grant (change, patch->inode, patch->reach);
}

int
data_end (struct patch *patch, const struct store_at *by, int result)
{
  struct change change = { .store = patch->store, .user = by->user };

  store_lock (patch->store);
  if (result >= 0)
    do
      result = check_patch (&change, patch, by);
    while (quota_makes_way (&change, &result));
  if (result >= 0)
    patch_apply (&change, patch);
  else {
    patch_discard (patch);
    accounts_settle (&patch->store->table, patch->inode);
  }
  /* A clone or a new checksum in the same commit would rest on those bytes. */
  if (patch->is_promised)
    journal_flush_data_first (&patch->store->journal);
  inode_unclaim (patch->store, patch->inode);
  return MIN (result, 0);
}
