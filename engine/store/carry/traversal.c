/* It keeps no stack: the path says where it is, and on its way back up it lists
 * the folder again from the name that it has just left.
 */

#include "engine/store/carry/traversal.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define BATCH 64

struct place {
  struct store_at at;
  size_t top_length, length;
  char path[MEMFIS_PATH_MAX + 1];
  char after[MEMFIS_NAME_MAX + 1];
  struct memfis_entry batch[BATCH];
};

static int
go_down (struct place *place, const char *name)
{
  if (place->length + 1 + strlen (name) > MEMFIS_PATH_MAX)
    return -ENAMETOOLONG;
  place->path[place->length++] = '/';
  place->length =
      (size_t)(stpcpy (place->path + place->length, name) - place->path);
  place->after[0] = '\0';
  return 0;
}

static void
go_up (struct place *place)
{
  char *slash = strrchr (place->path, '/');

  stpcpy (place->after, slash + 1);
  *slash = '\0';
  place->length = (size_t)(slash - place->path);
}

/* Stops inside the first folder that it enters.  Returns 1 unless it has come
 * to the end of the one that it began in.
 */
static int
visit_batch (const struct traversal *traversal, struct place *place)
{
  const ssize_t count = store_list (traversal->store, &place->at, place->after,
                                    place->batch, BATCH);

  for (ssize_t i = 0; i < count; i++) {
    const struct memfis_entry *entry = &place->batch[i];
    int result =
        *traversal->stopping ? -ESHUTDOWN : go_down (place, entry->name);

    if (result == 0)
      result = traversal->enter (traversal->context, &place->at,
                                 place->path + place->top_length, &entry->stat);
    if (result < 0)
      return result;
    if (S_ISDIR (entry->stat.mode) && result != TRAVERSAL_SKIP)
      return 1;
    go_up (place);
  }
  return count < 0 ? (int)count : count == BATCH;
}

int
traverse (const struct traversal *traversal, const char *top)
{
  struct place *place = malloc (sizeof *place);
  int result;

  if (place == NULL)
    return -ENOMEM;
  place->at =
      (struct store_at){ .user = traversal->user,
                         .base = STORE_ROOT,
                         .path = place->path,
                         .flags = MEMFIS_NOFOLLOW | MEMFIS_NO_SYMLINKS };
  place->top_length = place->length = strlen (top);
  stpcpy (place->path, top);
  place->after[0] = '\0';
  while ((result = visit_batch (traversal, place)) >= 0) {
    if (result > 0)
      continue;
    if (traversal->leave != NULL)
      result = traversal->leave (traversal->context, &place->at,
                                 place->path + place->top_length);
    if (result < 0 || place->length == place->top_length)
      break;
    go_up (place);
  }
  free (place);
  return result;
}
