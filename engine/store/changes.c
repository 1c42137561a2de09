/* Reading a feed, as far as the user may. */

#include "engine/store/operations.h"

#include "engine/base/cause.h"
#include "engine/store/core/access.h"
#include "engine/store/core/change.h"
#include "engine/store/core/survey.h"

#define FEEDS_EACH 16 /* For a user but root and the owner. */
#define ENTRIES_PER_ITEM 4
#define CURSOR_PARTS 3
#define PART_DIGITS 16

_Static_assert(CURSOR_PARTS *(PART_DIGITS + 1) <= MEMFIS_CURSOR_SIZE,
               "a cursor fits");

struct cursor {
  uint64_t feed;
  struct feed_place place;
};

struct reading {
  struct store *store;
  const struct store_user *user;
  const struct inode *top;
  struct history_reader reader;
  struct feed_place told; /* The cursor of an event that is not the last. */
  uint8_t *buffer;
  size_t size, used;
  /* The folder that the last event gave as a tree, since it is closed now. */
  const char *closed;
  size_t closed_length;
};

static const char digits[] = "0123456789abcdef";

static void
write_cursor (uint64_t feed, struct feed_place place,
              char text[MEMFIS_CURSOR_SIZE])
{
  const uint64_t parts[CURSOR_PARTS] = { feed, place.number,
                                         (uint64_t)place.time };

  for (size_t part = 0; part < CURSOR_PARTS; part++) {
    for (int shift = 4 * (PART_DIGITS - 1); shift >= 0; shift -= 4)
      *text++ = digits[parts[part] >> shift & 15];
    *text++ = part + 1 < CURSOR_PARTS ? '-' : '\0';
  }
}

static bool
read_cursor (const char text[MEMFIS_CURSOR_SIZE], struct cursor *cursor)
{
  uint64_t parts[CURSOR_PARTS] = { 0 };

  for (size_t part = 0; part < CURSOR_PARTS; part++) {
    for (size_t i = 0; i < PART_DIGITS; i++) {
      const char *digit = memchr (digits, *text++, sizeof digits - 1);

      if (digit == NULL)
        return false;
      parts[part] = parts[part] << 4 | (uint64_t)(digit - digits);
    }
    if (*text++ != (part + 1 < CURSOR_PARTS ? '-' : '\0'))
      return false;
  }
  *cursor = (struct cursor){ parts[0], { parts[1], (int64_t)parts[2] } };
  return true;
}

static int
find_folder (struct store *store, const struct store_at *at,
             struct inode **folder)
{
  const int result = path_find (store, at, folder);

  if (result < 0)
    return result;
  if (!S_ISDIR ((*folder)->mode))
    return -ENOTDIR;
  return inode_links (*folder) > 0
             ? check_access (at->user, *folder, R_OK | X_OK)
             : -ENOENT;
}

/* *FEED is NULL if the folder has none. */
static int
find_feed (struct store *store, const struct store_at *at, struct feed **feed)
{
  struct inode *folder;
  const int result = find_folder (store, at, &folder);

  *feed = result == 0
              ? history_find (&store->journal.history, id_of (store, folder))
              : NULL;
  return result;
}

static bool
runs_store (const struct store *store, uint32_t uid)
{
  return uid == 0 || uid == store->owner;
}

static int
check_feed_count (const struct store *store, uint32_t uid)
{
  const struct history *history = &store->journal.history;
  size_t own = 0, guests = 0;

  for (size_t i = 0; i < history->feed_count; i++) {
    own += history->feeds[i]->uid == uid;
    guests += !runs_store (store, history->feeds[i]->uid);
  }
  if (history->feed_count == FEED_LIMIT ||
      (!runs_store (store, uid) &&
       (own >= FEEDS_EACH || guests >= FEED_LIMIT - FEEDS_EACH)))
    return cause_refuse (EDQUOT, "too many folders have a feed of changes; see "
                                 "'memfisctl changes --list'");
  return 0;
}

static int
start_feed (struct store *store, const struct store_at *at)
{
  struct change change = { .store = store, .user = at->user };
  struct inode *folder;
  bool was_covered;
  int result = change_admit (&change, RECORD_FEED_BYTES, HISTORY_CHUNK_GROWTH);

  if (result >= 0)
    result = find_folder (store, at, &folder);
  if (result < 0 ||
      history_find (&store->journal.history, id_of (store, folder)) != NULL)
    return result;
  result = check_feed_count (store, at->user->uid);
  if (result < 0)
    return result;
  was_covered = news_covers (store, folder);
  if (history_begin_feed (&store->journal, id_of (store, folder),
                          at->user->uid) == NULL)
    return -ENOMEM;
  if (!was_covered || survey_is_under_way (&store->news.survey))
    news_want_survey (store, folder);
  return 0;
}

/* So that whoever came first cannot end a feed that its betters rely on. */
static void
take_over (struct store *store, struct feed *feed, uint32_t uid)
{
  if (feed->uid != uid && !runs_store (store, feed->uid) &&
      journal_failure (&store->journal) == 0 &&
      (runs_store (store, uid) ||
       uid == table_inode (&store->table, feed->folder)->uid))
    history_give_feed (&store->journal, feed, uid);
}

/* Whether a folder that is on the entry's path now is closed to the user.
 * *LENGTH is then that of its path.
 */
static bool
is_closed_now (const struct reading *reading, const struct entry *entry,
               size_t *length)
{
  struct table *table = &reading->store->table;
  const struct inode *folder = reading->top;
  const char *name = entry->path, *end = name + entry->path_length, *slash;

  for (; (slash = memchr (name, '/', (size_t)(end - name))) != NULL;
       name = slash + 1) {
    const uint32_t id =
        table_find (table, folder, name, (size_t)(slash - name));

    folder = table_inode (table, id);
    if (id == 0 || !S_ISDIR (folder->mode))
      return false;
    *length = (size_t)(slash - entry->path);
    if (check_access (reading->user, folder, R_OK | X_OK) < 0)
      return true;
  }
  return false;
}

/* PATH has LENGTH bytes.  FROM is the old name of a rename, or NULL. */
static void
add_event (struct reading *reading, struct memfis_event event,
           const struct feed_place *place, const char *path, size_t length,
           const struct entry *from)
{
  const size_t from_length = from != NULL ? from->path_length : 0;
  uint8_t *start = reading->buffer + reading->used;

  event.from_offset = (uint32_t)(sizeof event + length + 1);
  event.size = (uint32_t)round_up (event.from_offset + from_length + 1, 8);
  write_cursor (reading->reader.feed->id, *place, event.cursor);
  memset (start + event.size - 8, 0, 8);
  *(uint8_t *)mempcpy (mempcpy (start, &event, sizeof event), path, length) = 0;
  *(uint8_t *)mempcpy (start + event.from_offset,
                       from != NULL ? from->path : "", from_length) = 0;
  reading->used += event.size;
}

static void
give (struct reading *reading, uint32_t kind, const struct entry *entry,
      const struct entry *from)
{
  add_event (reading,
             (struct memfis_event){
                 .kind = kind, .type = entry->type, .time = entry->time },
             &reading->reader.place, entry->path, entry->path_length, from);
  reading->closed = NULL;
}

/* Whether the user could list ENTRY's name then, and can now.  What has been
 * closed since is given as a tree instead, so that the reader misses nothing if
 * it opens again or was replaced.
 */
static bool
reveal (struct reading *reading, const struct entry *entry)
{
  size_t length;

  if (reading->user->uid == 0)
    return true;
  if (!guards_admit (entry->above, reading->user))
    return false;
  if (!is_closed_now (reading, entry, &length))
    return true;
  if (reading->closed == NULL || reading->closed_length != length ||
      memcmp (reading->closed, entry->path, length) != 0)
    add_event (reading,
               (struct memfis_event){ .kind = MEMFIS_EVENT_TREE,
                                      .type = S_IFDIR,
                                      .time = entry->time },
               &reading->told, entry->path, length, NULL);
  reading->closed = entry->path;
  reading->closed_length = length;
  return false;
}

static uint32_t
kind_of (const struct reading *reading, const struct entry *entry)
{
  switch (entry->kind) {
  case ENTRY_REMOVED:
    return MEMFIS_EVENT_REMOVED;
  case ENTRY_WRITTEN:
    return MEMFIS_EVENT_WRITTEN;
  case ENTRY_ATTRIBUTES:
    return guards_admit (entry->former, reading->user) ? MEMFIS_EVENT_ATTRIBUTES
                                                       : MEMFIS_EVENT_TREE;
  default:
    return entry->has_names ? MEMFIS_EVENT_TREE : MEMFIS_EVENT_CREATED;
  }
}

/* Takes one entry, or the two of a rename. */
static void
read_change (struct reading *reading, uint64_t end)
{
  struct entry entry, next = { 0 };
  struct history_reader ahead;
  bool shows_entry, shows_next = false;

  reading->told = reading->reader.place;
  history_next (&reading->reader, &entry);
  ahead = reading->reader;
  if (entry.kind == ENTRY_REMOVED && ahead.place.number < end)
    history_next (&ahead, &next);
  shows_entry = reveal (reading, &entry);
  if (next.kind == ENTRY_ARRIVED) {
    reading->reader = ahead;
    shows_next = reveal (reading, &next);
  }
  if (shows_entry && shows_next)
    give (reading, MEMFIS_EVENT_RENAMED, &next, &entry);
  else if (shows_entry)
    give (reading, kind_of (reading, &entry), &entry, NULL);
  else if (shows_next)
    give (reading, kind_of (reading, &next), &next, NULL);
}

static ssize_t
read_changes (struct reading *reading, uint64_t end)
{
  const struct feed_place *place = &reading->reader.place;
  const uint64_t stop =
      MIN (end, place->number +
                    (uint64_t)ENTRIES_PER_ITEM * reading->store->slice_items);

  while (place->number < stop &&
         reading->size - reading->used >= MEMFIS_EVENTS_MIN)
    read_change (reading, end);
  add_event (reading,
             (struct memfis_event){ .kind = place->number < end
                                                ? MEMFIS_EVENT_MORE
                                                : MEMFIS_EVENT_END },
             place, "", 0, NULL);
  return (ssize_t)reading->used;
}

static int
refuse_as_old (void)
{
  return cause_refuse (ESTALE, "the cursor is too old: later changes have "
                               "pushed those after it out of the history");
}

/* FEED may be NULL. */
static int
seek (struct reading *reading, const struct feed *feed,
      const struct cursor *cursor)
{
  const struct journal *journal = &reading->store->journal;

  if (feed == NULL || feed->id != cursor->feed)
    return cause_refuse (ESTALE, "the cursor is of another folder or store, or "
                                 "of a feed that has ended");
  if (cursor->place.number < feed->chunks[0]->start.number)
    return refuse_as_old ();
  if (cursor->place.number <= history_durable_end (journal, feed)) {
    history_seek (&reading->reader, feed, cursor->place.number);
    if (reading->reader.place.time == cursor->place.time)
      return 0;
  }
  return cause_refuse (ESTALE, "the cursor is of changes that this copy of the "
                               "store never had");
}

/* The commit that has all the entries so far. */
static uint64_t
ticket_of (const struct journal *journal, const struct feed *feed)
{
  return feed->is_changed || feed->sealed < feed->end.number
             ? journal_ticket (journal)
             : feed->ticket;
}

/* CURSOR is NULL for the present. */
static ssize_t
read_feed (struct reading *reading, const struct store_at *at,
           const struct cursor *cursor, bool waits, int64_t deadline)
{
  struct store *store = reading->store;
  struct journal *journal = &store->journal;
  uint64_t ticket = UINT64_MAX;

  for (;;) {
    struct feed *feed;
    uint64_t end;
    bool is_ready;
    int result = survey_finish (store, deadline) ? find_feed (store, at, &feed)
                                                 : -EAGAIN;

    if (result == 0 && cursor != NULL)
      result = seek (reading, feed, cursor);
    if (result != 0 || feed == NULL)
      return result < 0 ? result : cause_refuse (ENOSPC, CAUSE_NO_RAM);
    take_over (store, feed, at->user->uid);
    ticket = MIN (ticket, ticket_of (journal, feed));
    end = history_durable_end (journal, feed);
    is_ready =
        waits ? cursor->place.number < end || clock_monotonic () >= deadline
              : journal_is_durable (journal, ticket) ||
                    journal_failure (journal) < 0;
    /* The present has made way before it was durable. */
    if (is_ready && end < feed->chunks[0]->start.number) {
      if (journal_failure (journal) < 0)
        return -EROFS;
      ticket = journal_ticket (journal);
    }
    else if (is_ready) {
      if (cursor == NULL)
        history_seek (&reading->reader, feed, end);
      reading->top = table_inode (&store->table, feed->folder);
      journal->history.era += journal->pending.is_off;
      return read_changes (reading, end);
    }
    if (!waits && clock_monotonic () >= deadline)
      return -EAGAIN;
    journal_await_progress (journal, waits ? 0 : ticket, deadline);
  }
}

ssize_t
plain_changes (struct store *store, const struct store_at *at,
               const struct store_changes_query *query, void *buffer,
               size_t size)
{
  const int64_t deadline = clock_monotonic () + query->timeout;
  const bool has_cursor = query->since[0] != '\0';
  struct reading reading = {
    .store = store, .user = at->user, .buffer = buffer, .size = size
  };
  struct cursor cursor = { 0 };
  struct feed *feed;
  ssize_t result;

  if (has_cursor && !read_cursor (query->since, &cursor))
    return cause_refuse (EINVAL, "that is not a cursor");
  if (size < MEMFIS_EVENTS_MIN)
    return -ERANGE;
  store_lock (store);
  result = find_feed (store, at, &feed);
  if (result == 0 && feed == NULL && !has_cursor)
    result = query->flags & STORE_CHANGES_NO_START
                 ? cause_refuse (EPERM, "starting a feed takes a user")
                 : start_feed (store, at);
  if (result == 0)
    result = read_feed (&reading, at, has_cursor ? &cursor : NULL,
                        has_cursor && (query->flags & STORE_CHANGES_WAIT) != 0,
                        deadline);
  store_unlock (store);
  return result;
}

int
plain_end_feed (struct store *store, const struct store_at *at, int64_t timeout)
{
  struct change change;
  struct feed *feed;
  int result = change_begin (&change, store, at->user, 0);

  if (result == 0)
    result = find_feed (store, at, &feed);
  if (result != 0)
    return change_end (&change, result);
  if (feed == NULL)
    result = cause_refuse (ENOENT, "the folder has no feed of changes");
  else if (feed->uid != at->user->uid && !runs_store (store, at->user->uid))
    result = cause_refuse (EPERM, "the feed is another user's");
  else {
    news_end_feed (store, feed);
    survey_finish (store, clock_monotonic () + timeout);
  }
  return change_end (&change, result);
}

static bool
is_listed (struct store *store, const struct store_user *user,
           const struct inode *top, const struct inode *folder)
{
  while (check_access (user, folder, R_OK | X_OK) == 0 && folder != top &&
         folder != table_parent (&store->table, folder))
    folder = table_parent (&store->table, folder);
  return folder == top;
}

int
plain_describe_feed (struct store *store, const struct store_at *at,
                     size_t index, struct memfis_feed *told)
{
  const struct history *history = &store->journal.history;
  struct inode *top;
  int result;

  store_lock (store);
  result = find_folder (store, at, &top);
  for (size_t i = 0; result == 0; i++) {
    const struct feed *feed =
        i < history->feed_count ? history->feeds[i] : NULL;

    if (feed == NULL)
      result = -ENOENT;
    else if (is_listed (store, at->user, top,
                        table_inode (&store->table, feed->folder)) &&
             index-- == 0) {
      *told = (struct memfis_feed){
        .changes = feed->end.number - feed->chunks[0]->start.number,
        .bytes = feed->chunk_count * HISTORY_CHUNK_BYTES,
        .byte_limit = history_limit (&store->journal),
        .uid = feed->uid,
      };
      table_write_path (&store->table, top,
                        table_inode (&store->table, feed->folder), "", 0,
                        told->path);
      break;
    }
  }
  store_unlock (store);
  return result;
}
