/* One page of a folder's names, copied out of the store. */

#ifndef MEMFIS_HTTP_ENTRIES_H
#define MEMFIS_HTTP_ENTRIES_H

#include "tools/memfisd/http/server/request.h"

#define ENTRY_LIMIT 1000

struct entries {
  /* The caller's to set.  Each read moves AFTER on to its last name. */
  char after[MEMFIS_NAME_MAX + 1];
  const char *prefix;
  size_t limit; /* Up to ENTRY_LIMIT. */

  struct memfis_entry *items; /* The caller frees it. */
  size_t count, capacity;
  bool has_more;
};

/* Replaces the page with the next one of the request's target. */
int entries_read (struct entries *entries, const struct request *request);

/* Finds what a URL of ENTRY would reach: its PATH, and in its stat, the target
 * of a symlink.  Returns false if no URL can.
 */
bool entry_resolve (struct memfis_entry *entry, const struct request *request,
                    char path[MEMFIS_PATH_MAX + 1]);

#endif
