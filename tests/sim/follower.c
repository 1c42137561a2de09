/* Follows the feed of a client's folder.  Whatever a power cut leaves, every
 * cursor that it was given must hold, and the events since its last look at the
 * folder must account for all that is different.
 */

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/checksum.h"
#include "engine/store/changes.h"
#include "engine/store/core/internal.h"
#include "tests/sim/world.h"

#define FOLDER "first"
#define NAME_LIMIT 2048
#define PATH_SIZE 96

enum knowledge {
  KNOWN,
  CHANGED,
  ANYTHING
};

struct name {
  char path[PATH_SIZE];
  uint32_t type, print;
  enum knowledge knowledge;
};

struct view {
  size_t count;
  struct name names[NAME_LIMIT];
};

static struct view seen, expected, found;
static struct store_changes_query seen_at, latest;

static struct name *
add_name (struct view *view, const char *path, uint32_t type)
{
  struct name *name = &view->names[view->count++];

  require (view->count <= NAME_LIMIT && strlen (path) < PATH_SIZE);
  *name = (struct name){ .type = type };
  stpcpy (name->path, path);
  return name;
}

/* It takes no lock, so nothing else runs meanwhile. */
static void
look (struct store *store, struct view *view, const char *path, // NOLINT
      const struct memfis_stat *stat)
{
  static char text[2 * MEMFIS_XATTR_VALUE_MAX];
  const struct store_at at = { .user = &superuser,
                               .base = stat->id,
                               .path = "" };
  const bool is_folder = S_ISDIR (stat->mode);
  const uint64_t facts[] = { stat->mode,
                             stat->uid,
                             stat->gid,
                             is_folder ? 0 : stat->size,
                             is_folder ? 0 : (uint64_t)stat->mtime,
                             is_folder ? 0 : stat->links };
  const ssize_t length = store_list_xattrs (store, &at, text, sizeof text);
  struct memfis_entry entry = { .name = "" };

  add_name (view, path, stat->mode & S_IFMT)->print = checksum_extend (
      checksum_extend (0, facts, sizeof facts), text, (size_t)length);
  while (store_list (store, &at, entry.name, &entry, 1) > 0) {
    char inner[PATH_SIZE + sizeof entry.name];

    snprintf (inner, sizeof inner, "%s%s%s", path, *path ? "/" : "",
              entry.name);
    look (store, view, inner, &entry.stat);
  }
}

static void
look_at_all (struct store *store, struct view *view)
{
  struct memfis_stat stat;

  table_publish (&store->table);
  require (store_stat (store, AT (FOLDER, 0), &stat) == 0);
  view->count = 0;
  look (store, view, "", &stat);
}

static bool
is_within (const char *path, const char *folder)
{
  const size_t length = strlen (folder);

  return length == 0 || (strncmp (path, folder, length) == 0 &&
                         (path[length] == '\0' || path[length] == '/'));
}

static struct name *
find (struct view *view, const char *path)
{
  for (size_t i = 0; i < view->count; i++)
    if (strcmp (view->names[i].path, path) == 0)
      return &view->names[i];
  return NULL;
}

static bool
is_unknown (const char *path)
{
  for (size_t i = 0; i < expected.count; i++)
    if (expected.names[i].knowledge == ANYTHING &&
        is_within (path, expected.names[i].path))
      return true;
  return false;
}

static void
forget (const char *path)
{
  for (size_t i = expected.count; i-- > 0;)
    if (is_within (expected.names[i].path, path))
      expected.names[i] = expected.names[--expected.count];
}

static void
move (const char *from, const char *to)
{
  for (size_t i = 0; i < expected.count; i++) {
    char *path = expected.names[i].path, moved[2 * PATH_SIZE];

    if (!is_within (path, from))
      continue;
    require (snprintf (moved, sizeof moved, "%s%s", to, path + strlen (from)) <
             PATH_SIZE);
    stpcpy (path, moved);
  }
}

static void
apply (const struct memfis_event *event)
{
  const char *path = memfis_event_path (event),
             *from = memfis_event_from (event);
  const uint32_t kind = event->kind;
  const char *subject = kind == MEMFIS_EVENT_RENAMED ? from : path;
  const bool is_known = !is_unknown (subject);

  if (kind != MEMFIS_EVENT_CREATED && kind != MEMFIS_EVENT_TREE && is_known &&
      find (&expected, subject) == NULL)
    die ("the feed says that '%s' is %s, but it is not there", subject,
         memfis_event_name (kind));
  if (kind == MEMFIS_EVENT_WRITTEN || kind == MEMFIS_EVENT_ATTRIBUTES) {
    if (is_known)
      find (&expected, path)->knowledge = CHANGED;
    return;
  }
  forget (path);
  if (kind == MEMFIS_EVENT_RENAMED && is_known)
    move (from, path);
  else if (kind != MEMFIS_EVENT_REMOVED)
    add_name (&expected, path, event->type)->knowledge =
        kind == MEMFIS_EVENT_CREATED ? CHANGED : ANYTHING;
  if (kind == MEMFIS_EVENT_RENAMED)
    forget (from);
}

/* Moves QUERY on.  Returns whether the history reaches back so far. */
static bool
read_all (struct store *store, struct store_changes_query *query, bool applies)
{
  _Alignas(struct memfis_event) char buffer[2 * MEMFIS_EVENTS_MIN];
  const struct memfis_event *event;

  do {
    const ssize_t result =
        store_changes (store, AT (FOLDER, 0), query, buffer, sizeof buffer);
    const char *cause = result == -ESTALE ? store_explain (store, -ESTALE) : "";

    /* Only want of RAM ends a feed. */
    if (strstr (cause, "too old") != NULL ||
        (strstr (cause, "has ended") != NULL && world.lacks_memory))
      return false;
    if (result < 0 && store == world.store &&
        (result == -EAGAIN || world_excuses (result)))
      return false;
    if (result < 0)
      die ("the feed fails: %s: %s", strerror ((int)-result), cause);
    for (event = (const void *)buffer; !memfis_event_is_last (event);
         event = memfis_event_next (event))
      if (applies)
        apply (event);
    memcpy (query->since, event->cursor, sizeof query->since);
  } while (event->kind == MEMFIS_EVENT_MORE);
  return true;
}

static bool
is_at_the_end (const char *cursor)
{
  const struct history *history = &world.store->journal.history;

  return history->feed_count == 1 &&
         !survey_is_under_way (&world.store->news.survey) &&
         history->feeds[0]->end.number ==
             strtoull (strchr (cursor, '-') + 1, NULL, 16);
}

static void
step (void *unused)
{
  struct store_changes_query query = latest;

  scheduler_sleep (
      (int64_t)below (world.has_feed ? 300 * MILLISECOND : 4 * SECOND));
  if (!world.has_feed)
    return;
  query.timeout = SECOND;
  query.flags = one_in (2) ? STORE_CHANGES_WAIT : 0;
  if (!read_all (world.store, &query, false))
    latest.since[0] = '\0';
  /* After the cut, nobody is there to hear of it. */
  else if (!world.is_ending) {
    memcpy (latest.since, query.since, sizeof latest.since);
    if (is_at_the_end (query.since) &&
        (seen_at.since[0] == '\0' || one_in (3))) {
      seen_at = latest;
      look_at_all (world.store, &seen);
    }
  }
}

static void
verify (void *unused, struct store *recovered)
{
  struct store_changes_query query = latest;

  if (query.since[0] != '\0')
    read_all (recovered, &query, false);
  query = seen_at;
  expected.count = seen.count;
  memcpy (expected.names, seen.names, seen.count * sizeof *seen.names);
  if (query.since[0] == '\0' || !read_all (recovered, &query, true))
    return;
  look_at_all (recovered, &found);
  for (const struct name *real = found.names; real < found.names + found.count;
       real++) {
    const struct name *name = find (&expected, real->path);

    if (!is_unknown (real->path) &&
        (name == NULL || name->type != real->type ||
         (name->knowledge == KNOWN && name->print != real->print)))
      die ("'%s' has changed, and the feed does not say so", real->path);
  }
  for (const struct name *name = expected.names;
       name < expected.names + expected.count; name++)
    if (!is_unknown (name->path) && find (&found, name->path) == NULL)
      die ("'%s' has gone, and the feed does not say so", name->path);
  world.feeds_checked++;
}

static void
create (void *unused)
{
  seen_at = latest = (struct store_changes_query){ .timeout = SECOND };
}

const struct actor follower = { .create = create,
                                .step = step,
                                .verify = verify };
