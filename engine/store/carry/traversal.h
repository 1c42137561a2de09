/* Visiting a tree by its paths, in constant memory. */

#ifndef MEMFIS_STORE_TRAVERSAL_H
#define MEMFIS_STORE_TRAVERSAL_H

#include <stdatomic.h>

#include "engine/store/store.h"

#define TRAVERSAL_SKIP 1

struct traversal {
  struct store *store;
  const struct store_user *user;
  const atomic_bool *stopping;
  /* For each name below the top; a folder comes before what it holds, and may
   * be passed over with TRAVERSAL_SKIP.  REST is the end of AT's path, from the
   * top, with a leading slash.  A negative errno ends the traversal.
   */
  int (*enter) (void *context, const struct store_at *at, const char *rest,
                const struct memfis_stat *stat);
  /* After all that a folder holds, the top included.  May be NULL. */
  int (*leave) (void *context, const struct store_at *at, const char *rest);
  void *context;
};

/* TOP is a folder's path from the root, with no symlink. */
int traverse (const struct traversal *traversal, const char *top);

#endif
