/* Reads a tree of the store. */

#include <errno.h>

#include "tools/memfisctl/transfer/sources/fetcher.h"
#include "tools/memfisctl/walk.h"

/* The length of the bar.  Faults are left for the copy to name. */
static uint64_t
measure (struct memfis *store, const char *top)
{
  struct walk walk;
  uint64_t total = 0;

  walk_start (&walk, store, top, true, MEMFIS_NO_SYMLINKS);
  walk.is_silent = true;
  while (walk_next (&walk))
    total += copy_weight (walk.stat.mode, walk.stat.size);
  walk_end (&walk);
  return total;
}

void
source_store (struct copy *copy, struct memfis *store, const char *top)
{
  struct memfis_stat stat;
  struct fetcher *fetcher;
  struct walk walk;

  if (memfis_stat (store, top, MEMFIS_NO_SYMLINKS, &stat) < 0) {
    copy_fail_in_store (copy, top, errno);
    return;
  }
  if (progress_is_shown ())
    copy->progress.total = measure (store, top);
  fetcher = fetcher_new (copy, store, top);
  fetcher_add (fetcher, top, &stat);
  walk_start (&walk, store, top, true, MEMFIS_NO_SYMLINKS);
  while (!copy->stopped && walk_next (&walk))
    fetcher_add (fetcher, walk.path, &walk.stat);
  copy->failures += walk.failures;
  copy->stopped |= walk.is_cut_off;
  fetcher_finish (fetcher);
  walk_end (&walk);
}
