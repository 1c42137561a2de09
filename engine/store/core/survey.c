#include "engine/store/core/survey.h"

#include "engine/base/array.h"
#include "engine/store/core/change.h"

/* Ids with no home that cost as much as one item of other work. */
#define GLANCES_PER_ITEM 16

static bool
lacks_checksum (const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  for (size_t i = 0; body != NULL && i < body->extents.count; i++)
    if ((extent_at (&body->extents, i)->flags & EXTENT_SUMMED) == 0)
      return true;
  return false;
}

static void
give_up (struct store *store, const struct inode *folder)
{
  struct history *history = &store->journal.history;

  log_line (&store->logger, LOG_LEVEL_WARNING,
            "a feed of changes has ended: " CAUSE_NO_RAM);
  for (const struct inode *last = NULL; folder != last;
       last = folder, folder = table_parent (&store->table, folder))
    if (history_find (history, id_of (store, folder)) != NULL)
      news_end_feed (store, history_find (history, id_of (store, folder)));
}

static bool
queue (struct survey *survey, uint32_t folder)
{
  if (array_reserve (&survey->folders, &survey->capacity, survey->count + 1,
                     sizeof folder) < 0)
    return false;
  survey->folders[survey->count++] = folder;
  return true;
}

static bool
visit (struct change *change, const struct folder_name *name, bool is_start)
{
  struct store *store = change->store;
  struct news *news = &store->news;
  const struct inode *inode = table_inode (&store->table, name->id);
  const bool was_known = homes_first (&news->homes, name->id) != NULL;
  int added;

  if (S_ISDIR (inode->mode))
    return inode->size == 0 || queue (&news->survey, name->id);
  if (!is_start && !table_allows (&store->table, NEW_NAME_GROWTH))
    return false;
  added = homes_add (&news->homes, &store->table, news->survey.folder, name);
  /* A link has come from outside, which whoever copies the file has to know. */
  if (added > 0 && was_known && !is_start)
    news_of_inode (change, inode, ENTRY_ATTRIBUTES);
  return added >= 0;
}

/* Returns how many names it read, or more. */
static size_t
read_folder (struct store *store, bool is_start)
{
  struct change change = { .store = store, .now = clock_wall () };
  struct survey *survey = &store->news.survey;
  const struct inode *folder = table_live_inode (&store->table, survey->folder);
  struct names_cursor cursor;
  struct folder_name name;
  size_t items = 1;

  if (folder == NULL || !S_ISDIR (folder->mode) ||
      !news_covers (store, folder)) {
    survey->folder = 0;
    return items;
  }
  table_seek (&store->table, folder, survey->after, &cursor);
  for (; items <= store->slice_items; items++) {
    if (!table_next (&cursor, &name, survey->after)) {
      survey->folder = 0;
      break;
    }
    names_prefetch (&cursor);
    if (!visit (&change, &name, is_start)) {
      give_up (store, folder);
      break;
    }
  }
  return items;
}

static void
start_over (struct store *store)
{
  struct history *history = &store->journal.history;
  struct survey *survey = &store->news.survey;

  survey->starts_over = false;
  survey->count = survey->folder = 0;
  for (size_t i = history->feed_count; i-- > 0;)
    if (!queue (survey, history->feeds[i]->folder))
      news_end_feed (store, history->feeds[i]);
}

/* Frees the homes that no feed covers any more. */
static void
sweep (struct store *store)
{
  struct news *news = &store->news;
  const uint64_t end = MIN (store->table.id_end,
                            news->survey.swept + (uint64_t)GLANCES_PER_ITEM *
                                                     store->slice_items);
  size_t items = 0;
  uint32_t id;

  for (id = news->survey.swept; id < end && items < store->slice_items; id++) {
    const struct home *home = homes_first (&news->homes, id), *next;

    for (; home != NULL && home->folder != 0; home = next, items++) {
      next = homes_next (&news->homes, home);
      if (!news_covers (store, table_inode (&store->table, home->folder)))
        homes_remove (&news->homes, &store->table, home->folder,
                      &(struct folder_name){ home->name, home->length, id });
    }
  }
  news->survey.swept = id < store->table.id_end ? id : 0;
}

/* Returns whether more is left. */
static bool
do_slice (struct store *store, bool is_start)
{
  struct survey *survey = &store->news.survey;

  if (survey->starts_over)
    start_over (store);
  if (survey->swept != 0)
    sweep (store);
  for (size_t items = 0; items < store->slice_items && survey->swept == 0 &&
                         survey_is_under_way (survey);) {
    if (survey->folder == 0) {
      survey->folder = survey->folders[--survey->count];
      survey->after[0] = '\0';
    }
    items += read_folder (store, is_start);
  }
  if (survey->swept != 0 || survey_is_under_way (survey))
    return true;
  survey->arrivals = 0;
  return false;
}

bool
survey_finish (struct store *store, int64_t deadline)
{
  while (do_slice (store, false)) {
    if (clock_monotonic () >= deadline)
      return false;
    store_pause (store);
  }
  return true;
}

void
survey_all (struct store *store)
{
  struct change change = { .store = store, .now = clock_wall () };

  store_lock (store);
  store->news.survey.starts_over = has_feeds (store);
  while (do_slice (store, true))
    continue;
  /* Bytes that were overwritten in place may have outlived their commit.  They
   * had lost their checksum before.
   */
  for (uint32_t id = ROOT_ID; has_feeds (store) && id < store->table.id_end;
       id++)
    if (homes_first (&store->news.homes, id) != NULL &&
        lacks_checksum (table_inode (&store->table, id)))
      news_of_inode (&change, table_inode (&store->table, id), ENTRY_WRITTEN);
  store_unlock (store);
}
