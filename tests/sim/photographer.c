/* Takes snapshots of the clients' folders while they change.  Each must be what
 * its folder was as the snapshot began.
 */

#include <errno.h>
#include <string.h>

#include "engine/base/checksum.h"
#include "engine/store/core/past.h"
#include "tests/sim/world.h"

#define LINKED_LIMIT 4096

struct print {
  struct store *store;
  uint32_t sum;
  uint64_t linked[LINKED_LIMIT];
  size_t linked_count;
};

static _Thread_local const char *subject;
static uint32_t expected;

static void
add (struct print *print, uint64_t value)
{
  print->sum = checksum_extend (print->sum, &value, sizeof value);
}

/* Names of one file get one number. */
static size_t
number_of (struct print *print, uint64_t id)
{
  size_t i = 0;

  while (i < print->linked_count && print->linked[i] != id)
    i++;
  require (i < LINKED_LIMIT);
  print->linked[i] = id;
  print->linked_count += i == print->linked_count;
  return i;
}

static void
add_tree (struct print *print, const struct memfis_stat *stat) // NOLINT
{
  static char text[2 * MEMFIS_XATTR_VALUE_MAX];
  const struct store_at at = { .user = &superuser,
                               .base = stat->id,
                               .path = "" };
  struct memfis_entry entry = { .name = "" };
  ssize_t length = store_list_xattrs (print->store, &at, text, sizeof text);

  print->sum = checksum_extend (print->sum, text, (size_t)length);
  length = store_read_link (print->store, &at, text);
  print->sum = checksum_extend (print->sum, text, (size_t)MAX (length, 0));
  add (print, number_of (print, stat->id));
  add (print, stat->size);
  add (print, (uint64_t)stat->mtime);
  add (print,
       stat->mode ^ (uint64_t)stat->uid << 16 ^ (uint64_t)stat->gid << 32);
  while (store_list (print->store, &at, entry.name, &entry, 1) > 0) {
    print->sum = checksum_extend (print->sum, entry.name, strlen (entry.name));
    add_tree (print, &entry.stat);
  }
}

/* Nothing else runs meanwhile, since none of it takes a lock. */
static uint32_t
fingerprint (struct store *store, const char *path)
{
  static struct print print;
  struct memfis_stat stat;

  print.store = store;
  print.sum = 0;
  print.linked_count = 0;
  require (store_stat (store, AT (path, 0), &stat) == 0);
  add_tree (&print, &stat);
  return print.sum;
}

void __real_past_begin (struct past *past, struct store *store);

void
__wrap_past_begin (struct past *past, struct store *store)
{
  if (subject != NULL) {
    table_publish (&store->table);
    expected = fingerprint (store, subject);
  }
  __real_past_begin (past, store);
}

static void
discard (void *unused)
{
  const int result = store_remove (world.store, AT ("photo", MEMFIS_RECURSIVE));

  require (result == 0 || result == -ENOENT || world_excuses_delete (result));
}

static void
step (void *unused)
{
  int result;

  subject = one_in (2) ? "first" : "second";
  result =
      store_clone (world.store, AT (subject, 0), AT ("photo", MEMFIS_SNAPSHOT));
  if (result != -EEXIST && result != -EBUSY && attempt (result) &&
      volume_failure () == 0) {
    table_publish (&world.store->table);
    if (fingerprint (world.store, "photo") != expected)
      die ("a snapshot is not of the moment at which it began");
  }
  discard (NULL);
  scheduler_sleep ((int64_t)below (one_in (2) ? SECOND : 20 * MILLISECOND));
}

const struct actor photographer = { .resume = discard, .step = step };
