/* Checkpoints, taken in slices while changes go on.
 *
 * A checkpoint has each key as it was at some time after the mark, and the log
 * from the mark on has every change to it, so together they are exact.  That
 * needs an id to mean one inode throughout, hence table->keeps_ids.
 */

#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/journal/internal.h"
#include "engine/space/bitmap.h"

#define SLICE_ITEMS 128
#define CHUNKS_PER_SLICE 16
#define PAUSE_MICROSECONDS 50
#define BUFFER_BYTES (4 * FRAME_LIMIT)

struct walk {
  struct journal *journal;
  struct table *table;
  struct records records;
  uint32_t id_end; /* Later inodes are wholly in the log. */
  uint64_t *saved; /* By id. */
  unsigned items;  /* In this slice. */
  uint64_t written;
};

static int
write_out (struct walk *walk, bool is_last)
{
  struct journal *journal = walk->journal;
  const int64_t written = chain_append (journal, &journal->next_checkpoint,
                                        &walk->records, is_last);

  walk->records.length = 0;
  if (written < 0)
    return (int)written;
  walk->written += (uint64_t)written;
  return 0;
}

/* Returns 1 if a slice ended here, and the table may have changed. */
static int
count_item (struct walk *walk)
{
  const bool is_full = walk->records.length >= BUFFER_BYTES;
  const bool is_urgent = walk->journal->is_stopping ||
                         walk->journal->is_stalled ||
                         walk->journal->starved_writers > 0;
  int result = 0;

  if (++walk->items < SLICE_ITEMS && !is_full)
    return 0;
  walk->items = 0;
  pthread_mutex_unlock (walk->journal->lock);
  if (is_full)
    result = write_out (walk, false);
  /* Leave the lock, which is not fair, and the core to the clients. */
  if (is_urgent)
    sched_yield ();
  else
    usleep (PAUSE_MICROSECONDS);
  pthread_mutex_lock (walk->journal->lock);
  return result < 0 ? result : 1;
}

/* NULL unless the journal knows of it. */
static struct inode *
linked_inode (const struct walk *walk, uint32_t id)
{
  struct inode *inode = table_live_inode (walk->table, id);

  return inode != NULL && inode_links (inode) > 0 ? inode : NULL;
}

/* Returns whether the inode was still to be saved. */
static bool
take_turn (struct walk *walk, uint32_t id)
{
  return id < walk->id_end && bitmap_fill (walk->saved, id, 1, true) == 1;
}

static int
save_names (struct walk *walk, uint32_t id)
{
  char after[MEMFIS_NAME_MAX + 1] = "";
  const struct inode *folder;

  while ((folder = linked_inode (walk, id)) != NULL) {
    struct names_cursor cursor;
    struct folder_name name;
    int result = 0;

    table_seek (walk->table, folder, after, &cursor);
    while (result == 0) {
      if (!table_next (&cursor, &name, after))
        return 0;
      names_prefetch (&cursor);
      if (inode_is_plain (table_inode (walk->table, name.id)) &&
          take_turn (walk, name.id))
        record_whole (&walk->records, walk->table, id, &name);
      else
        record_link (&walk->records, id, &name);
      result = count_item (walk);
    }
    if (result < 0)
      return result;
  }
  return 0;
}

static int
save_extents (struct walk *walk, uint32_t id)
{
  const struct inode *inode;
  uint64_t offset = 0;

  while ((inode = linked_inode (walk, id)) != NULL) {
    struct extent_map scratch;
    const struct extent_map *map = inode_extents (inode, &scratch);
    int result = 0;

    for (size_t i = extent_map_seek (map, offset); result == 0; i++) {
      if (i == map->count)
        return 0;
      record_extent (&walk->records, id, extent_at (map, i));
      offset = extent_at (map, i)->offset + 1;
      result = count_item (walk);
    }
    if (result < 0)
      return result;
  }
  return 0;
}

/* Folders go first and take their plain files along, in one record each.  The
 * second pass has whatever is left, including what moved behind the first.
 */
static int
save_inodes (struct walk *walk, bool only_folders)
{
  int result = 0;

  for (uint32_t id = ROOT_ID; id < walk->id_end && result >= 0; id++) {
    const struct inode *inode =
        bitmap_test (walk->saved, id) ? NULL : linked_inode (walk, id);

    if (inode != NULL && (S_ISDIR (inode->mode) || !only_folders)) {
      take_turn (walk, id);
      record_description (&walk->records, walk->table, inode);
      result = S_ISDIR (inode->mode) ? save_names (walk, id)
                                     : save_extents (walk, id);
    }
    if (result >= 0 && (inode != NULL || id % 16 == 0))
      result = count_item (walk);
  }
  return MIN (result, 0);
}

/* Entries that come later are wholly in the log. */
static int
save_feed (struct walk *walk, const struct feed *feed)
{
  const uint64_t id = feed->id, end = feed->end.number;
  const uint32_t folder = feed->folder;
  int result = 0;

  history_record_feed (walk->journal, feed, &walk->records);
  for (uint64_t number = 0;
       result >= 0 && feed != NULL && feed->id == id && number < end;
       feed = history_find (&walk->journal->history, folder)) {
    number = history_record_entries (feed, number, &walk->records);
    walk->items += SLICE_ITEMS / CHUNKS_PER_SLICE;
    result = count_item (walk);
  }
  return MIN (result, 0);
}

static int
save_feeds (struct walk *walk)
{
  const struct history *history = &walk->journal->history;
  uint32_t folders[FEED_LIMIT];
  const size_t count = history->feed_count;
  int result = 0;

  for (size_t i = 0; i < count; i++)
    folders[i] = history->feeds[i]->folder;
  for (size_t i = 0; i < count && result == 0; i++)
    if (history_find (history, folders[i]) != NULL)
      result = save_feed (walk, history_find (history, folders[i]));
  return result;
}

static int
save_receipts (struct walk *walk)
{
  int result = 0;

  for (uint32_t slot = 0; slot < RECEIPT_SLOTS && result >= 0; slot++)
    if (table_receipt (walk->table, slot) != NULL) {
      record_receipt (&walk->records, walk->table, slot);
      result = count_item (walk);
    }
  return MIN (result, 0);
}

static int
save_table (struct journal *journal)
{
  struct walk walk = { .journal = journal,
                       .table = journal->table,
                       .id_end = journal->table->id_end,
                       .saved = bitmap_create (journal->table->id_end) };
  int result = walk.saved != NULL ? 0 : -ENOMEM;

  if (result == 0)
    result = save_inodes (&walk, true);
  if (result == 0)
    result = save_inodes (&walk, false);
  if (result == 0)
    result = save_receipts (&walk);
  if (result == 0)
    result = save_feeds (&walk);
  if (result == 0) {
    pthread_mutex_unlock (journal->lock);
    result = write_out (&walk, true);
    pthread_mutex_lock (journal->lock);
  }
  journal->bytes_written += walk.written;
  records_free (&walk.records);
  free (walk.saved);
  return result;
}

static int
switch_over (struct journal *journal, const struct chain_start *start)
{
  const struct chain old = journal->checkpoint;
  struct superblock superblock = journal->superblock;
  int result;

  superblock.checkpoint = *start;
  superblock.log = journal->mark;
  pthread_mutex_unlock (journal->lock);
  result = volume_write_superblock (journal, &superblock);
  pthread_mutex_lock (journal->lock);
  if (result < 0) {
    journal_fail (journal, result);
    return result;
  }
  journal->checkpoint = journal->next_checkpoint;
  journal->next_checkpoint = old;
  chain_return_zones (journal, &journal->next_checkpoint, old.zone_count);
  chain_return_zones (journal, &journal->log, journal->mark_zone_index);
  journal->log_bytes -= journal->mark_log_bytes;
  return 0;
}

static int
attempt (struct journal *journal)
{
  struct chain *chain = &journal->next_checkpoint;
  struct chain_start start;
  int result;

  journal->table->keeps_ids = true;
  journal->is_checkpointing = true;
  journal->mark_ticket = journal_ticket (journal);
  journal->mark_zone_index = MAX (journal->log.zone_count, 1) - 1;
  result = journal_wait (journal, journal->mark_ticket);
  if (result == 0)
    result = chain_begin (journal, chain);
  start = chain->position;
  if (result == 0)
    result = save_table (journal);
  journal->table->keeps_ids = false;
  journal->is_checkpoint_written = result == 0;
  /* This commit's flush covers the checkpoint's frames too. */
  if (result == 0)
    result = journal_wait (journal, journal_ticket (journal));
  if (result == 0)
    result = switch_over (journal, &start);
  else
    chain_return_zones (journal, chain, chain->zone_count);
  journal->is_checkpointing = journal->is_checkpoint_written = false;
  return result;
}

static int
take_in_room (struct journal *journal)
{
  int result = attempt (journal);

  /* Changes can make it outgrow its room, but a table at rest cannot. */
  if (result == -ENOSPC && journal_failure (journal) == 0) {
    journal->is_stalled = true;
    result = attempt (journal);
    journal->is_stalled = false;
  }
  return result;
}

int
checkpoint_take (struct journal *journal)
{
  bool is_host_full;
  int result;

  maintenance_begin (journal);
  journal->checkpoints_begun++;
  /* Its writes would fail, and that is final. */
  is_host_full = device_is_short (journal->device);
  result = is_host_full ? -ENOSPC : take_in_room (journal);
  journal->was_refused = result == -ENOSPC && !journal->pending.is_off &&
                         journal_failure (journal) == 0;
  if (!is_host_full)
    journal->is_cramped = journal->was_refused;
  if (result < 0 && !journal->was_refused)
    journal_fail (journal, result);
  journal->checkpoints_ended++;
  journal->checkpoints_done += result == 0;
  maintenance_end (journal);
  return result;
}

int
journal_checkpoint (struct journal *journal)
{
  uint64_t number;

  /* With no log, the volume says "empty" until the store stops. */
  if (journal->pending.is_off)
    return journal->failure;
  number = checkpoint_request (journal);
  while (journal->checkpoints_ended < number && journal->failure == 0)
    pthread_cond_wait (&journal->progress, journal->lock);
  return journal->failure == 0 && journal->was_refused ? -ENOSPC
                                                       : journal->failure;
}

void *
checkpoint_thread (void *context)
{
  struct journal *journal = context;

  pthread_mutex_lock (journal->lock);
  while (!journal->is_stopping)
    if (journal->checkpoints_wanted > journal->checkpoints_begun &&
        journal->failure == 0)
      checkpoint_take (journal);
    else
      pthread_cond_wait (&journal->checkpoint_wanted, journal->lock);
  pthread_mutex_unlock (journal->lock);
  return NULL;
}
