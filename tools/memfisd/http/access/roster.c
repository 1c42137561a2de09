#include "tools/memfisd/http/access/roster.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"

struct passes {
  struct pass **items; /* In the order of compare, once it is finished. */
  size_t count, capacity;
};

struct roster {
  pthread_rwlock_t lock;
  struct passes passes;
};

struct roster *
roster_new (void)
{
  struct roster *roster = calloc (1, sizeof *roster);
  pthread_rwlockattr_t kind;

  if (roster == NULL)
    return NULL;
  /* Or busy loops could put a reload off for ever. */
  pthread_rwlockattr_init (&kind);
  pthread_rwlockattr_setkind_np (&kind,
                                 PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
  pthread_rwlock_init (&roster->lock, &kind);
  pthread_rwlockattr_destroy (&kind);
  return roster;
}

void
roster_free (struct roster *roster)
{
  if (roster == NULL)
    return;
  for (size_t i = 0; i < roster->passes.count; i++)
    pass_release (roster->passes.items[i]);
  free (roster->passes.items);
  pthread_rwlock_destroy (&roster->lock);
  free (roster);
}

struct pass *
roster_add (struct roster *roster, const char *name, const char *secret)
{
  struct passes *passes = &roster->passes;
  struct pass *pass = NULL;

  if (array_reserve (&passes->items, &passes->capacity, passes->count + 1,
                     sizeof (struct pass *)) == 0)
    pass = pass_new (name, secret);
  if (pass != NULL)
    passes->items[passes->count++] = pass;
  return pass;
}

bool
roster_repeats_name (const struct roster *roster)
{
  const struct passes *passes = &roster->passes;
  const char *name = passes->items[passes->count - 1]->name;

  for (size_t i = 0; i + 1 < passes->count; i++)
    if (!passes->items[i]->is_token &&
        strcmp (passes->items[i]->name, name) == 0)
      return true;
  return false;
}

/* By name, and then in the order of the file. */
static int
compare (const void *first, const void *second)
{
  const struct pass *a = *(struct pass *const *)first;
  const struct pass *b = *(struct pass *const *)second;
  const int order = strcmp (a->name, b->name);

  return order != 0 ? order : (a->serial > b->serial) - (a->serial < b->serial);
}

void
roster_finish (struct roster *roster)
{
  if (roster->passes.count > 0)
    qsort (roster->passes.items, roster->passes.count, sizeof (struct pass *),
           compare);
}

size_t
roster_count (const struct roster *roster)
{
  return roster->passes.count;
}

static size_t
first_from (const struct passes *passes, const char *name)
{
  size_t low = 0, high = passes->count;

  while (low < high) {
    const size_t middle = low + (high - low) / 2;

    if (strcmp (passes->items[middle]->name, name) < 0)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

static struct pass **
search (const struct passes *passes, const char *name,
        bool (*fits) (const struct pass *pass, const void *context),
        const void *context)
{
  for (size_t i = name != NULL ? first_from (passes, name) : 0;
       i < passes->count &&
       (name == NULL || strcmp (passes->items[i]->name, name) == 0);
       i++)
    if (fits == NULL || fits (passes->items[i], context))
      return &passes->items[i];
  return NULL;
}

struct pass *
roster_find (struct roster *roster, const char *name,
             bool (*fits) (const struct pass *pass, const void *context),
             const void *context)
{
  struct pass **place, *pass;

  pthread_rwlock_rdlock (&roster->lock);
  place = search (&roster->passes, name, fits, context);
  pass = place != NULL ? pass_hold (*place) : NULL;
  pthread_rwlock_unlock (&roster->lock);
  return pass;
}

static bool
is_alike (const struct pass *a, const void *other)
{
  const struct pass *b = other;

  return strcmp (a->secret, b->secret) == 0 && a->is_owners == b->is_owners &&
         a->user.uid == b->user.uid && a->user.gid == b->user.gid &&
         a->user.group_count == b->user.group_count &&
         (a->user.group_count == 0 ||
          memcmp (a->user.groups, b->user.groups,
                  a->user.group_count * sizeof *a->user.groups) == 0);
}

void
roster_replace (struct roster *roster, struct roster *fresh)
{
  const struct passes old = roster->passes;

  pthread_rwlock_wrlock (&roster->lock);
  for (size_t i = 0; i < old.count; i++) {
    struct pass *pass = old.items[i];
    struct pass **twin = search (&fresh->passes, pass->name, is_alike, pass);

    if (twin == NULL)
      pass->is_withdrawn = true;
    else {
      old.items[i] = *twin;
      *twin = pass;
    }
  }
  roster->passes = fresh->passes;
  pthread_rwlock_unlock (&roster->lock);
  fresh->passes = old;
}
