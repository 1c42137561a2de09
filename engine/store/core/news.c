#include "engine/store/core/news.h"

#include "engine/base/array.h"
#include "engine/store/core/change.h"

/* With more of them unread, the survey starts over instead. */
#define ARRIVAL_LIMIT 65536

enum telling {
  TELL,
  TELL_DEPARTURE, /* The first half of a rename. */
  TAKE_BACK,
};

/* An entry, as seen from ever higher folders. */
struct story {
  struct entry entry;
  enum telling telling;
  char path[MEMFIS_PATH_MAX];
  uint8_t guards[GUARD_BYTES_LIMIT];
};

/* NULL above the root, and above a folder that has no name. */
static const struct inode *
above (const struct store *store, const struct inode *folder)
{
  const struct inode *parent = table_parent (&store->table, folder);

  return parent != folder ? parent : NULL;
}

static struct feed *
feed_of (const struct store *store, const struct inode *folder)
{
  return history_find (&store->journal.history, id_of (store, folder));
}

/* The highest folder that has a feed, from FOLDER up; or NULL. */
static const struct inode *
highest_feed (const struct store *store, const struct inode *folder)
{
  const struct inode *highest = NULL;

  for (; folder != NULL; folder = above (store, folder))
    if (feed_of (store, folder) != NULL)
      highest = folder;
  return highest;
}

bool
news_covers (const struct store *store, const struct inode *folder)
{
  return highest_feed (store, folder) != NULL;
}

static size_t
write_guard (const struct inode *folder, uint8_t bytes[GUARD_BYTES_LIMIT])
{
  const struct xattr acl =
      inode_acl (folder) != NULL
          ? xattrs_find_acl (inode_xattrs (folder), ACL_ACCESS_XATTR)
          : (struct xattr){ 0 };

  return guard_encode (folder, acl.value, acl.length, bytes);
}

static void
begin_story (struct story *story, const struct change *change,
             enum entry_kind kind, const struct inode *inode)
{
  story->telling = TELL;
  story->entry = (struct entry){
    .kind = (uint8_t)kind,
    .has_names = S_ISDIR (inode->mode) && inode->size > 0,
    .type = inode->mode & S_IFMT,
    .time = change->now,
    .path = story->path + sizeof story->path,
    .above = { story->guards, 0 },
  };
}

/* It says only that something beneath the folder has changed. */
static struct entry
tree_entry (int64_t time)
{
  return (struct entry){ .kind = ENTRY_TREE,
                         .has_names = true,
                         .type = S_IFDIR,
                         .time = time,
                         .path = "" };
}

static void
blur (struct story *story)
{
  story->entry = tree_entry (story->entry.time);
  story->entry.path = story->path + sizeof story->path;
  story->entry.above.bytes = story->guards;
}

/* GUARDS lie in ROOM.  Returns whether it fits. */
static bool
add_guard (struct guards *guards, uint8_t room[GUARD_BYTES_LIMIT],
           struct guards guard)
{
  if (guard.length == 0 || guards_include (*guards, guard))
    return true;
  if (guards->length + guard.length > GUARD_BYTES_LIMIT)
    return false;
  memcpy (room + guards->length, guard.bytes, guard.length);
  guards->length += guard.length;
  return true;
}

/* From the view of NAME to that of its FOLDER. */
static void
climb (struct story *story, const struct inode *folder, const char *name,
       size_t length)
{
  struct entry *entry = &story->entry;
  uint8_t bytes[GUARD_BYTES_LIMIT];
  const struct guards guard = { bytes, write_guard (folder, bytes) };
  char *start;

  if (entry->path_length + 1 + length > sizeof story->path ||
      !add_guard (&entry->above, story->guards, guard)) {
    blur (story);
    add_guard (&entry->above, story->guards, guard);
  }
  start = story->path + sizeof story->path - entry->path_length;
  if (entry->path_length > 0)
    *--start = '/';
  entry->path = memcpy (start - length, name, length);
  entry->path_length = (size_t)(story->path + sizeof story->path - entry->path);
}

/* The story's entry, for those who can reach the feed's folder. */
static struct entry
entry_for (const struct store *store, struct story *story,
           const struct feed *feed)
{
  const struct inode *folder = table_inode (&store->table, feed->folder);
  struct entry entry = story->entry;
  uint8_t bytes[GUARD_BYTES_LIMIT];

  while ((folder = above (store, folder)) != NULL) {
    const size_t length = guard_ease (bytes, write_guard (folder, bytes));

    if (!add_guard (&entry.above, story->guards,
                    (struct guards){ bytes, length }))
      return tree_entry (entry.time);
  }
  return entry;
}

static void
tell_feed (struct store *store, struct story *story, struct feed *feed)
{
  struct entry entry = entry_for (store, story, feed);

  if (story->telling == TAKE_BACK && history_take_back (&store->journal, feed))
    return;
  if (entry.kind == ENTRY_ARRIVED && feed->move != store->news.moves)
    entry.kind = ENTRY_CREATED;
  if (story->telling == TELL_DEPARTURE && entry.kind == ENTRY_REMOVED)
    feed->move = store->news.moves;
  history_add (&store->journal, feed, &entry);
}

/* To every feed from FOLDER up.  Returns whether there is any. */
static bool
tell (struct store *store, struct story *story, const struct inode *folder,
      const char *name, size_t length)
{
  const struct inode *highest = highest_feed (store, folder);

  while (highest != NULL) {
    struct feed *feed = feed_of (store, folder);

    climb (story, folder, name, length);
    if (feed != NULL)
      tell_feed (store, story, feed);
    if (folder == highest)
      return true;
    name = inode_text (&store->table, folder);
    length = inode_body (folder)->text_length;
    folder = above (store, folder);
  }
  return false;
}

static bool
tell_of_place (struct change *change, const struct place *place,
               const struct inode *inode, enum entry_kind kind,
               enum telling telling)
{
  struct story story;

  begin_story (&story, change, kind, inode);
  story.telling = telling;
  return tell (change->store, &story, place->folder, place->name,
               place->length);
}

void
news_want_survey (struct store *store, const struct inode *folder)
{
  struct survey *survey = &store->news.survey;

  if (survey->starts_over)
    return;
  if (++survey->arrivals > ARRIVAL_LIMIT ||
      array_reserve (&survey->folders, &survey->capacity, survey->count + 1,
                     sizeof *survey->folders) < 0)
    survey->starts_over = true;
  else
    survey->folders[survey->count++] = id_of (store, folder);
}

void
news_destroy (struct store *store)
{
  homes_clear (&store->news.homes, &store->table);
  free (store->news.survey.folders);
  store->news.survey = (struct survey){ 0 };
}

void
news_end_feed (struct store *store, struct feed *feed)
{
  const struct inode *folder = table_inode (&store->table, feed->folder);

  history_end_feed (&store->journal, feed);
  if (!has_feeds (store))
    news_destroy (store);
  else if (folder->size > 0)
    store->news.survey.swept = ROOT_ID;
}

static struct recent_news *
recent_of (struct store *store, const struct inode *inode)
{
  return &store->news.recent[id_of (store, inode) % NEWS_RECENT_LIMIT];
}

static struct folder_name
name_of (const struct store *store, const struct place *place,
         const struct inode *inode)
{
  return (struct folder_name){ place->name, (uint32_t)place->length,
                               id_of (store, inode) };
}

/* PLACE's file loses that name. */
static void
move_out (struct store *store, const struct place *place)
{
  const struct folder_name name = name_of (store, place, place->inode);

  if (inode_links (place->inode) > 1)
    homes_remove (&store->news.homes, &store->table,
                  id_of (store, place->folder), &name);
  else {
    homes_forget (&store->news.homes, &store->table, name.id);
    recent_of (store, place->inode)->id = 0;
  }
}

/* Whatever is at PLACE loses a link.  It may end the last feed. */
static void
evict (struct store *store, const struct place *place)
{
  if (place->inode == NULL)
    return;
  if (!S_ISDIR (place->inode->mode))
    move_out (store, place);
  else if (feed_of (store, place->inode) != NULL)
    news_end_feed (store, feed_of (store, place->inode));
}

/* For a PLACE that is covered. */
static void
move_in (struct store *store, const struct place *place,
         const struct inode *inode, bool was_covered)
{
  const struct folder_name name = name_of (store, place, inode);

  if (!S_ISDIR (inode->mode)) {
    if (homes_add (&store->news.homes, &store->table,
                   id_of (store, place->folder), &name) < 0)
      journal_fail (&store->journal, -ENOMEM);
  }
  else if (inode->size > 0 &&
           (!was_covered || survey_is_under_way (&store->news.survey)))
    news_want_survey (store, inode);
}

void
news_of_link (struct change *change, const struct place *place,
              const struct inode *inode)
{
  evict (change->store, place);
  if (tell_of_place (change, place, inode, ENTRY_CREATED, TELL))
    move_in (change->store, place, inode, false);
}

void
news_of_unlink (struct change *change, const struct place *place)
{
  evict (change->store, place);
  tell_of_place (change, place, place->inode, ENTRY_REMOVED,
                 change->is_undone ? TAKE_BACK : TELL);
}

static bool
lies_within (const struct store *store, const struct feed *feed,
             const struct inode *top)
{
  const struct inode *folder = table_inode (&store->table, feed->folder);

  while (folder != NULL && folder != top)
    folder = above (store, folder);
  return folder != NULL;
}

/* Readers go by the feed's path, which meanwhile leads elsewhere. */
static void
tell_feeds_that_move (struct change *change, const struct inode *moved)
{
  struct journal *journal = &change->store->journal;
  const struct entry entry = tree_entry (change->now);

  if (!S_ISDIR (moved->mode))
    return;
  for (size_t i = 0; i < journal->history.feed_count; i++)
    if (lies_within (change->store, journal->history.feeds[i], moved))
      history_add (journal, journal->history.feeds[i], &entry);
}

static void
tell_of_exchange (struct change *change, const struct place *from,
                  const struct place *to)
{
  struct store *store = change->store;
  const bool covers_to =
      tell_of_place (change, to, from->inode, ENTRY_CREATED, TELL);
  const bool covers_from =
      tell_of_place (change, from, to->inode, ENTRY_CREATED, TELL);

  if (!S_ISDIR (to->inode->mode))
    move_out (store, to);
  if (covers_to)
    move_in (store, to, from->inode, covers_from);
  if (covers_from)
    move_in (store, from, to->inode, covers_to);
}

void
news_of_rename (struct change *change, const struct place *from,
                const struct place *to, bool exchange)
{
  struct store *store = change->store;
  const struct inode *moved = from->inode;
  bool was_covered;

  if (!S_ISDIR (moved->mode))
    move_out (store, from);
  tell_feeds_that_move (change, moved);
  if (exchange) {
    tell_feeds_that_move (change, to->inode);
    tell_of_exchange (change, from, to);
    return;
  }
  evict (store, to);
  store->news.moves++;
  was_covered =
      tell_of_place (change, from, moved, ENTRY_REMOVED, TELL_DEPARTURE);
  if (tell_of_place (change, to, moved, ENTRY_ARRIVED, TELL))
    move_in (store, to, moved, was_covered);
  /* Whoever copies a file with several names has to know them all. */
  if (has_feeds (store) && (S_ISDIR (moved->mode) || inode_links (moved) == 1))
    store->news.moved = id_of (store, moved);
}

void
news_of_touch (struct store *store, const struct inode *inode)
{
  if (S_ISDIR (inode->mode))
    store->news.guard_length = write_guard (inode, store->news.guard);
}

/* Whoever could not search FOLDER has missed the news beneath it. */
static void
tell_feeds_beneath (struct change *change, const struct inode *folder,
                    struct guards former)
{
  struct store *store = change->store;
  const struct history *history = &store->journal.history;
  uint8_t guard[GUARD_BYTES_LIMIT];
  struct story story;

  memcpy (guard, former.bytes, former.length);
  former = (struct guards){ guard, guard_ease (guard, former.length) };
  for (size_t i = 0; former.length > 0 && i < history->feed_count; i++) {
    struct feed *feed = history->feeds[i];
    const struct inode *top = table_inode (&store->table, feed->folder);

    if (top != folder && lies_within (store, feed, folder)) {
      begin_story (&story, change, ENTRY_ATTRIBUTES, top);
      story.entry.former = former;
      tell_feed (store, &story, feed);
    }
  }
}

static void
tell_of_folder (struct change *change, const struct inode *folder)
{
  struct store *store = change->store;
  const struct guards former = { store->news.guard, store->news.guard_length };
  uint8_t guard[GUARD_BYTES_LIMIT];
  struct story story;

  begin_story (&story, change, ENTRY_ATTRIBUTES, folder);
  if (!guards_include ((struct guards){ guard, write_guard (folder, guard) },
                       former)) {
    story.entry.former = former;
    tell_feeds_beneath (change, folder, former);
  }
  if (feed_of (store, folder) != NULL)
    tell_feed (store, &story, feed_of (store, folder));
  if (above (store, folder) != NULL)
    tell (store, &story, above (store, folder),
          inode_text (&store->table, folder), inode_body (folder)->text_length);
}

/* A file that is written in many pieces gets one entry for each commit. */
static bool
is_told (struct store *store, const struct inode *inode, enum entry_kind kind)
{
  struct recent_news *recent = recent_of (store, inode);
  const uint64_t era = store->journal.history.era;
  bool is_known;

  if (recent->id != id_of (store, inode) || recent->era != era)
    *recent = (struct recent_news){ era, id_of (store, inode), 0 };
  is_known = (recent->kinds & 1U << kind) != 0;
  recent->kinds |= 1U << kind;
  return is_known;
}

static void
tell_of_file (struct change *change, const struct inode *inode,
              enum entry_kind kind)
{
  struct store *store = change->store;
  const struct history *history = &store->journal.history;
  const struct home *home =
      homes_first (&store->news.homes, id_of (store, inode));
  struct story story;

  if (home == NULL || is_told (store, inode, kind))
    return;
  if (home->folder == 0) {
    begin_story (&story, change, kind, inode);
    blur (&story);
    for (size_t i = 0; i < history->feed_count; i++)
      tell_feed (store, &story, history->feeds[i]);
    return;
  }
  for (; home != NULL; home = homes_next (&store->news.homes, home)) {
    begin_story (&story, change, kind, inode);
    tell (store, &story, table_inode (&store->table, home->folder), home->name,
          home->length);
  }
}

void
news_of_inode (struct change *change, const struct inode *inode,
               enum entry_kind kind)
{
  struct news *news = &change->store->news;

  if (news->moved == id_of (change->store, inode))
    news->moved = 0;
  else if (S_ISDIR (inode->mode))
    tell_of_folder (change, inode);
  else
    tell_of_file (change, inode, kind);
}
