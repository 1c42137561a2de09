#include "engine/journal/history.h"

#include "engine/base/array.h"
#include "engine/base/random.h"
#include "engine/journal/internal.h"

#define MOST_BYTES (256 * MIB)
#define SHARE_OF_MEMORY 16
#define SHARE_OF_VOLUME 64

/* The index of the first feed whose folder is FOLDER or a higher one. */
static size_t
index_of (const struct history *history, uint32_t folder)
{
  size_t low = 0, high = history->feed_count;

  while (low < high) {
    const size_t middle = (low + high) / 2;

    if (history->feeds[middle]->folder < folder)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

struct feed *
history_find (const struct history *history, uint32_t folder)
{
  const size_t index = index_of (history, folder);

  return index < history->feed_count && history->feeds[index]->folder == folder
             ? history->feeds[index]
             : NULL;
}

static struct chunk_of_history *
last_chunk (const struct feed *feed)
{
  return feed->chunks[feed->chunk_count - 1];
}

static void
count_chunks (struct journal *journal, int64_t more)
{
  journal->history.chunk_count += (size_t)more;
  journal->table->bytes += (uint64_t)more * HISTORY_CHUNK_GROWTH;
  journal->table->feed_memory +=
      (uint64_t)more * sizeof (struct chunk_of_history);
}

static void
note_change (struct journal *journal, struct feed *feed)
{
  feed->is_changed = journal->history.is_changed = true;
}

static bool
add_chunk (struct journal *journal, struct feed *feed)
{
  struct chunk_of_history *chunk;

  if (array_reserve (&feed->chunks, &feed->chunk_capacity,
                     feed->chunk_count + 1, sizeof (void *)) < 0 ||
      (chunk = malloc (sizeof *chunk)) == NULL)
    return false;
  chunk->start = feed->end;
  chunk->length = 0;
  feed->chunks[feed->chunk_count++] = chunk;
  count_chunks (journal, 1);
  return true;
}

static void
drop_chunks (struct journal *journal, struct feed *feed, size_t count)
{
  for (size_t i = 0; i < count; i++)
    free (feed->chunks[i]);
  feed->chunk_count -= count;
  if (feed->chunk_count > 0)
    memmove (feed->chunks, feed->chunks + count,
             feed->chunk_count * sizeof (void *));
  count_chunks (journal, -(int64_t)count);
}

/* Forgets every entry, and goes on from PLACE. */
static void
restart (struct journal *journal, struct feed *feed, struct feed_place place)
{
  drop_chunks (journal, feed, feed->chunk_count - 1);
  feed->end = feed->chunks[0]->start = place;
  feed->chunks[0]->length = 0;
}

static struct feed *
make_feed (struct journal *journal, uint32_t folder, uint64_t id)
{
  struct history *history = &journal->history;
  const size_t index = index_of (history, folder);
  struct feed *feed = calloc (1, sizeof *feed);

  if (feed == NULL || !add_chunk (journal, feed)) {
    free (feed != NULL ? feed->chunks : NULL);
    free (feed);
    return NULL;
  }
  feed->id = id;
  feed->folder = folder;
  memmove (history->feeds + index + 1, history->feeds + index,
           (history->feed_count++ - index) * sizeof (void *));
  history->feeds[index] = feed;
  return feed;
}

static void
free_feed (struct journal *journal, struct feed *feed)
{
  struct history *history = &journal->history;
  const size_t index = index_of (history, feed->folder);

  memmove (history->feeds + index, history->feeds + index + 1,
           (--history->feed_count - index) * sizeof (void *));
  drop_chunks (journal, feed, feed->chunk_count);
  free (feed->chunks);
  free (feed);
}

void
history_give_feed (struct journal *journal, struct feed *feed, uint32_t uid)
{
  feed->uid = uid;
  note_change (journal, feed);
}

struct feed *
history_begin_feed (struct journal *journal, uint32_t folder, uint32_t uid)
{
  struct feed *feed = make_feed (journal, folder, random_token ());

  if (feed != NULL)
    history_give_feed (journal, feed, uid);
  return feed;
}

void
history_end_feed (struct journal *journal, struct feed *feed)
{
  record_feed (&journal->pending, feed->folder,
               &(struct feed_record){ .lineage = journal->superblock.lineage });
  free_feed (journal, feed);
}

uint64_t
history_limit (const struct journal *journal)
{
  const uint64_t of_memory = journal->table->memory_limit / SHARE_OF_MEMORY;
  const uint64_t of_volume =
      geometry_bytes (&journal->space->geometry) / SHARE_OF_VOLUME;

  return MIN (MOST_BYTES, MIN (of_memory, of_volume));
}

static bool
may_grow (const struct journal *journal)
{
  return (journal->history.chunk_count + 1) * HISTORY_CHUNK_BYTES <=
             history_limit (journal) &&
         table_allows (journal->table, HISTORY_CHUNK_BYTES) &&
         room_for_history (journal, HISTORY_CHUNK_GROWTH);
}

/* The longest history gives way, but a user gains nothing by having many. */
static struct feed *
choose_victim (const struct history *history)
{
  struct feed *victim = NULL;
  size_t most = 0;

  for (size_t i = 0; i < history->feed_count; i++) {
    struct feed *feed = history->feeds[i];
    size_t weight = 0;

    for (size_t j = 0; j < history->feed_count && feed->chunk_count > 1; j++)
      if (history->feeds[j]->uid == feed->uid)
        weight += feed->chunk_count;
    if (weight > most) {
      most = weight;
      victim = feed;
    }
  }
  return victim;
}

static bool
take_from_victim (struct journal *journal)
{
  struct feed *victim = choose_victim (&journal->history);

  if (victim == NULL)
    return false;
  drop_chunks (journal, victim, 1);
  note_change (journal, victim);
  return true;
}

static void
make_room (struct journal *journal, struct feed *feed)
{
  /* A start with less RAM leaves too much. */
  if (journal->history.chunk_count * HISTORY_CHUNK_BYTES >
      history_limit (journal))
    take_from_victim (journal);
  if ((may_grow (journal) || take_from_victim (journal)) &&
      add_chunk (journal, feed))
    return;
  restart (journal, feed, feed->end);
  note_change (journal, feed);
}

static bool
has_room (const struct feed *feed, const struct entry *entry)
{
  return last_chunk (feed)->length + entry_bytes (entry) <= HISTORY_CHUNK_BYTES;
}

static void
append (struct feed *feed, const struct entry *entry)
{
  struct chunk_of_history *chunk = last_chunk (feed);

  entry_encode (entry, chunk->bytes + chunk->length);
  chunk->length += entry_bytes (entry);
  feed->end = (struct feed_place){ feed->end.number + 1, entry->time };
}

void
history_add (struct journal *journal, struct feed *feed,
             const struct entry *entry)
{
  struct history *history = &journal->history;

  if (!has_room (feed, entry))
    make_room (journal, feed);
  append (feed, entry);
  history->is_changed = true;
  if (!journal->pending.is_off)
    history->unsealed_bytes =
        MIN (history->unsealed_bytes + entry_bytes (entry),
             history->chunk_count * HISTORY_CHUNK_BYTES);
}

bool
history_take_back (struct journal *journal, struct feed *feed)
{
  struct history_reader reader;

  if (feed->end.number == feed->chunks[0]->start.number)
    return false;
  history_seek (&reader, feed, feed->end.number - 1);
  feed->end = reader.place;
  last_chunk (feed)->length = reader.offset;
  if (reader.offset == 0 && feed->chunk_count > 1) {
    free (feed->chunks[--feed->chunk_count]);
    count_chunks (journal, -1);
  }
  return true;
}

uint64_t
history_durable_end (const struct journal *journal, const struct feed *feed)
{
  if (journal->pending.is_off)
    return feed->end.number;
  return journal->durable >= feed->ticket ? feed->sealed : feed->settled;
}

void
history_next (struct history_reader *reader, struct entry *entry)
{
  const struct chunk_of_history *chunk = reader->feed->chunks[reader->chunk];

  if (reader->offset == chunk->length) {
    chunk = reader->feed->chunks[++reader->chunk];
    reader->offset = 0;
  }
  reader->offset += entry_decode (entry, chunk->bytes + reader->offset);
  reader->place = (struct feed_place){ reader->place.number + 1, entry->time };
}

void
history_seek (struct history_reader *reader, const struct feed *feed,
              uint64_t number)
{
  size_t low = 0, high = feed->chunk_count;
  struct entry entry;

  while (high - low > 1) {
    const size_t middle = (low + high) / 2;

    if (feed->chunks[middle]->start.number <= number)
      low = middle;
    else
      high = middle;
  }
  *reader = (struct history_reader){ feed, feed->chunks[low]->start, low, 0 };
  while (reader->place.number < number)
    history_next (reader, &entry);
}

void
history_record_feed (const struct journal *journal, const struct feed *feed,
                     struct records *records)
{
  const struct feed_place start = feed->chunks[0]->start;

  record_feed (records, feed->folder,
               &(struct feed_record){ journal->superblock.lineage, feed->id,
                                      start.number, start.time, feed->uid });
}

uint64_t
history_record_entries (const struct feed *feed, uint64_t number,
                        struct records *records)
{
  const struct chunk_of_history *chunk;
  struct history_reader reader;

  history_seek (&reader, feed, MAX (number, feed->chunks[0]->start.number));
  chunk = feed->chunks[reader.chunk];
  if (reader.offset < chunk->length)
    record_changes (records, feed->folder, feed->id, reader.place.number,
                    chunk->bytes + reader.offset,
                    chunk->length - reader.offset);
  return chunk == last_chunk (feed)
             ? feed->end.number
             : feed->chunks[reader.chunk + 1]->start.number;
}

static void
seal_feed (struct journal *journal, struct feed *feed, bool fits)
{
  if (!fits && feed->sealed < feed->end.number) {
    restart (journal, feed, feed->end);
    feed->is_changed = true;
  }
  if (feed->is_changed)
    history_record_feed (journal, feed, &journal->pending);
  feed->is_changed = false;
  feed->settled = feed->sealed;
  feed->ticket = journal_ticket (journal);
  while (feed->sealed < feed->end.number)
    feed->sealed =
        history_record_entries (feed, feed->sealed, &journal->pending);
}

void
history_seal (struct journal *journal)
{
  struct history *history = &journal->history;
  bool fits;

  if (!history->is_changed || journal->pending.is_off)
    return;
  fits = room_for_entries (journal);
  for (size_t i = 0; i < history->feed_count; i++)
    seal_feed (journal, history->feeds[i], fits);
  history->is_changed = false;
  history->unsealed_bytes = 0;
  history->era++;
}

static int
replay_feed (struct journal *journal, uint32_t folder, const uint8_t *record)
{
  struct feed *feed = history_find (&journal->history, folder);
  const uint64_t id = load_le64 (record + 16);
  const struct feed_place start = { load_le64 (record + 24),
                                    (int64_t)load_le64 (record + 32) };
  size_t count = 0;

  /* A release that keeps no feeds has had the volume since. */
  if (journal->superblock.lineage == 0 ||
      load_le64 (record + 8) != journal->superblock.lineage)
    return 0;
  if (start.number > INT64_MAX)
    return -EUCLEAN;
  if (feed != NULL && feed->id != id) {
    free_feed (journal, feed);
    feed = NULL;
  }
  if (id == 0)
    return 0;
  /* The checkpoint may have feeds that began after some of the log's ended.
   * One that is left out here is only no longer kept.
   */
  if (feed == NULL && journal->history.feed_count == FEED_LIMIT)
    return 0;
  if (feed == NULL && (feed = make_feed (journal, folder, id)) == NULL)
    return -ENOMEM;
  feed->uid = load_le32 (record + 40);
  if (start.number >= feed->end.number)
    restart (journal, feed, start);
  while (count + 1 < feed->chunk_count &&
         feed->chunks[count + 1]->start.number <= start.number)
    count++;
  drop_chunks (journal, feed, count);
  if (feed->chunks[0]->start.number == start.number)
    feed->chunks[0]->start = start;
  return 0;
}

static int
replay_entries (struct journal *journal, struct feed *feed, uint64_t number,
                const uint8_t *bytes, size_t length)
{
  if (number > INT64_MAX)
    return -EUCLEAN;
  /* Those between made way while the checkpoint was taken. */
  if (number > feed->end.number)
    restart (journal, feed, (struct feed_place){ number, 0 });
  for (size_t at = 0; at < length; number++) {
    struct entry entry;

    if (!entry_check (bytes + at, length - at))
      return -EUCLEAN;
    at += entry_decode (&entry, bytes + at);
    if (number < feed->end.number)
      continue;
    if (!has_room (feed, &entry) && !add_chunk (journal, feed))
      return -ENOMEM;
    append (feed, &entry);
  }
  return 0;
}

int
history_replay (struct journal *journal, const uint8_t *record, size_t length)
{
  const uint32_t folder = load_le32 (record + 4);
  struct feed *feed = history_find (&journal->history, folder);

  if (record[0] == RECORD_FEED)
    return length < RECORD_FEED_BYTES ? -EUCLEAN
                                      : replay_feed (journal, folder, record);
  if (length < RECORD_CHANGES_BYTES)
    return -EUCLEAN;
  if (feed == NULL || feed->id != load_le64 (record + 8))
    return 0;
  return replay_entries (journal, feed, load_le64 (record + 16),
                         record + RECORD_CHANGES_BYTES,
                         length - RECORD_CHANGES_BYTES);
}

void
history_finish_replay (struct journal *journal, bool has_gaps)
{
  for (size_t i = journal->history.feed_count; i-- > 0;) {
    struct feed *feed = journal->history.feeds[i];
    const struct inode *folder =
        table_live_inode (journal->table, feed->folder);

    feed->settled = feed->sealed = feed->end.number;
    if (has_gaps || folder == NULL || !S_ISDIR (folder->mode))
      free_feed (journal, feed);
  }
}

void
history_destroy (struct history *history)
{
  for (size_t i = 0; i < history->feed_count; i++) {
    struct feed *feed = history->feeds[i];

    for (size_t j = 0; j < feed->chunk_count; j++)
      free (feed->chunks[j]);
    free (feed->chunks);
    free (feed);
  }
}
