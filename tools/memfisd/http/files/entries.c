#include "tools/memfisd/http/files/entries.h"

#include <limits.h>
#include <sys/stat.h>

#include "engine/base/array.h"

struct visit {
  struct entries *entries;
  bool is_past_prefix, failed;
};

static bool
add_entry (void *context, const char *name, const struct memfis_stat *stat)
{
  struct visit *visit = context;
  struct entries *entries = visit->entries;
  struct entry *entry;

  visit->is_past_prefix =
      strncmp (name, entries->prefix, strlen (entries->prefix)) != 0;
  if (visit->is_past_prefix || entries->count == entries->limit)
    return false;
  visit->failed = array_reserve (&entries->items, &entries->capacity,
                                 entries->count + 1, sizeof *entry) < 0;
  if (visit->failed)
    return false;
  entry = &entries->items[entries->count++];
  entry->stat = *stat;
  memcpy (entry->name, name, strlen (name) + 1);
  return true;
}

/* Moves AFTER up to the last possible name that sorts before the prefix. */
static void
skip_to_prefix (struct entries *entries)
{
  const size_t length = strlen (entries->prefix);
  unsigned char *after = (unsigned char *)entries->after;

  if (strcmp (entries->after, entries->prefix) >= 0)
    return;
  memset (after, UCHAR_MAX, MEMFIS_NAME_MAX);
  memcpy (after, entries->prefix, length);
  after[length - 1]--;
}

int
entries_read (struct entries *entries, const struct request *request)
{
  const struct store_at at = request_at (request, request->url->path, 0);
  struct visit visit = { .entries = entries };
  int result;

  entries->count = 0;
  skip_to_prefix (entries);
  result = store_list (request->server->store, &at, entries->after, add_entry,
                       &visit);
  if (result < 0 || visit.failed)
    return visit.failed ? -ENOMEM : result;
  entries->has_more = result > 0 && !visit.is_past_prefix;
  if (entries->count > 0)
    memcpy (entries->after, entries->items[entries->count - 1].name,
            sizeof entries->after);
  return 0;
}

bool
entry_resolve (struct entry *entry, const struct request *request,
               char path[MEMFIS_PATH_MAX + 1])
{
  struct memfis_stat target;

  if (!path_join (path, request->url->path, entry->name) ||
      strcmp (path, OWN_FOLDER) == 0)
    return false;
  if (S_ISLNK (entry->stat.mode) &&
      request_stat (request, path, 0, &target) == 0)
    entry->stat = target;
  return true;
}
