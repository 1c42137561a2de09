#include "tools/memfisd/http/files/entries.h"

#include <limits.h>
#include <sys/stat.h>

#include "engine/base/array.h"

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
  const size_t prefix_length = strlen (entries->prefix);
  /* One more, to tell whether the folder ends. */
  const size_t wanted = entries->limit + 1;
  ssize_t count = array_reserve (&entries->items, &entries->capacity, wanted,
                                 sizeof *entries->items);

  entries->count = 0;
  skip_to_prefix (entries);
  if (count == 0)
    count = store_list (request->server->store, &at, entries->after,
                        entries->items, wanted);
  if (count < 0)
    return (int)count;
  while (count > 0 && strncmp (entries->items[count - 1].name, entries->prefix,
                               prefix_length) != 0)
    count--;
  entries->has_more = (size_t)count == wanted;
  entries->count = MIN ((size_t)count, entries->limit);
  if (entries->count > 0)
    memcpy (entries->after, entries->items[entries->count - 1].name,
            sizeof entries->after);
  return 0;
}

bool
entry_resolve (struct memfis_entry *entry, const struct request *request,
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
