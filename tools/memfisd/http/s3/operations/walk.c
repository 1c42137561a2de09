#include "tools/memfisd/http/s3/operations/walk.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "tools/memfisd/http/s3/operations/objects.h"

#define READING_STEP 64

/* Functions here return WALK_ON, WALK_STOP or a negative errno. */

struct trip {
  struct walk *walk;
  char *key; /* In PATH. */
  struct edition edition;
  char path[2 * (MEMFIS_NAME_MAX + 1) + KEY_LIMIT + 2];
};

/* One folder.  Its subfolders wait while names that extend theirs with a byte
 * below the slash go by, so each that waits is a prefix of the next.
 */
struct level {
  size_t start; /* Of its names, in the key. */
  char longest[MEMFIS_NAME_MAX + 1];
  uint8_t waiting[MEMFIS_NAME_MAX]; /* Their lengths. */
  size_t waiting_count;
  char after[MEMFIS_NAME_MAX + 1];
  struct memfis_entry entries[READING_STEP];
};

static int walk_folder (struct trip *trip, size_t start, const char *from,
                        bool is_inclusive);

/* False if no key can hold it. */
static bool
set_name (struct trip *trip, size_t start, const char *name, size_t length,
          bool is_folder)
{
  if (!is_key_part (name, length) || start + length + is_folder > KEY_LIMIT)
    return false;
  stpcpy (mempcpy (trip->key + start, name, length), is_folder ? "/" : "");
  return true;
}

static int
visit_by_name (struct trip *trip, bool is_folder)
{
  const struct edition *edition = &trip->edition;
  const int result =
      object_find (trip->walk->request, trip->path, is_folder, &trip->edition);

  /* A shard that does not answer must not look empty. */
  if (result < 0)
    return result == -ETIMEDOUT ? result : WALK_ON;
  return (int)trip->walk->visit (trip->walk, trip->key, &edition->stat,
                                 &edition->metadata.label.tag);
}

static int
visit_file (struct trip *trip, const struct memfis_stat *stat)
{
  struct store_label label;

  if (store_get_label (trip->walk->request->server->store, stat, &label) < 0)
    return visit_by_name (trip, false);
  return (int)trip->walk->visit (trip->walk, trip->key, stat, &label.tag);
}

// NOLINTBEGIN(misc-no-recursion): a key has 512 folders at most.

/* The key is a folder's, or was until just now. */
static int
descend (struct trip *trip, const char *from, bool is_inclusive)
{
  const int result = walk_folder (trip, strlen (trip->key), from, is_inclusive);

  return result == -ENOENT || result == -ENOTDIR || result == -ELOOP ||
                 result == -EACCES || result == -ENAMETOOLONG
             ? WALK_ON
             : result;
}

/* Enters the folders that come before NEXT, a name; or with NULL, all. */
static int
release (struct trip *trip, struct level *level, const char *next)
{
  int result = WALK_ON;

  while (level->waiting_count > 0 && result == WALK_ON) {
    const size_t length = level->waiting[level->waiting_count - 1];

    if (next != NULL && strncmp (next, level->longest, length) == 0 &&
        (unsigned char)next[length] < '/')
      break;
    level->waiting_count--;
    if (!set_name (trip, level->start, level->longest, length, true))
      continue;
    result = (int)trip->walk->meet (trip->walk, trip->key);
    result = result == WALK_ON     ? descend (trip, "", true)
             : result == WALK_PAST ? WALK_ON
                                   : result;
  }
  return result;
}

static void
hold (struct level *level, const char *name, size_t length)
{
  memcpy (level->longest, name, length);
  level->waiting[level->waiting_count++] = (uint8_t)length;
}

/* Deals with all that a listing of the names after FROM would miss. */
static int
seek (struct trip *trip, struct level *level, const char *from,
      bool is_inclusive)
{
  const size_t length = strcspn (from, "/");
  const bool goes_deeper = from[length] == '/';

  for (size_t i = 1; i <= MIN (length, MEMFIS_NAME_MAX); i++)
    if ((unsigned char)from[i] < '/' &&
        set_name (trip, level->start, from, i, true)) {
      const struct store_at at =
          call_at (trip->walk->request, trip->path, STORE_BRIEF);
      const int result =
          store_stat (trip->walk->request->server->store, &at, NULL);

      if (result == -ETIMEDOUT)
        return result;
      if (result == 0)
        hold (level, from, i);
    }
  *(char *)mempcpy (level->after, from,
                    MIN (length + goes_deeper, MEMFIS_NAME_MAX)) = '\0';
  if (!set_name (trip, level->start, from, length, goes_deeper))
    return WALK_ON;
  if (goes_deeper)
    return descend (trip, from + length + 1, is_inclusive);
  return is_inclusive ? visit_by_name (trip, false) : WALK_ON;
}

static int
take_entry (struct trip *trip, struct level *level,
            const struct memfis_entry *entry)
{
  const size_t length = strlen (entry->name);
  const int result = release (trip, level, entry->name);

  if (result != WALK_ON)
    return result;
  memcpy (level->after, entry->name, length + 1);
  if (S_ISDIR (entry->stat.mode))
    hold (level, entry->name, length);
  else if (S_ISREG (entry->stat.mode) &&
           set_name (trip, level->start, entry->name, length, false))
    return visit_file (trip, &entry->stat);
  return WALK_ON;
}

static int
walk_level (struct trip *trip, struct level *level, const char *from,
            bool is_inclusive)
{
  const struct request *request = trip->walk->request;
  const struct store_at at = call_at (request, trip->path, 0);
  int result = level->start > 0 && *from == '\0' && is_inclusive
                   ? visit_by_name (trip, true)
                   : WALK_ON;

  /* Nothing is told of a folder that the user cannot list. */
  if (result == WALK_ON)
    result =
        (int)store_list (request->server->store, &at, "", level->entries, 0);
  if (result == WALK_ON)
    result = seek (trip, level, from, is_inclusive);
  for (ssize_t count = READING_STEP;
       result == WALK_ON && count == READING_STEP;) {
    trip->key[level->start] = '\0';
    count = store_list (request->server->store, &at, level->after,
                        level->entries, READING_STEP);
    result = (int)MIN (count, WALK_ON);
    for (ssize_t i = 0; i < count && result == WALK_ON; i++)
      result = take_entry (trip, level, &level->entries[i]);
  }
  return result == WALK_ON ? release (trip, level, NULL) : result;
}

static int
walk_folder (struct trip *trip, size_t start, const char *from,
             bool is_inclusive)
{
  struct level *level = malloc (sizeof *level);
  int result;

  if (level == NULL)
    return -ENOMEM;
  level->start = start;
  level->waiting_count = 0;
  result = walk_level (trip, level, from, is_inclusive);
  free (level);
  return result;
}

// NOLINTEND(misc-no-recursion)

int
walk_keys (struct walk *walk, const char *from, size_t top, bool is_inclusive)
{
  struct object_name folder;
  struct trip trip;
  int result;

  trip.walk = walk;
  trip.key =
      stpcpy (stpcpy (trip.path, call_of (walk->request)->name.bucket), "/");
  *(char *)mempcpy (trip.key, from, MIN (top, KEY_LIMIT + 1)) = '\0';
  folder.bucket[0] = '\0';
  if (name_set_key (&folder, trip.key).status != 0)
    return 0;
  result = walk_folder (&trip, top, from + top, is_inclusive);
  return result > 0 || result == -ENOENT || result == -ENOTDIR ||
                 result == -ELOOP
             ? 0
             : result;
}
