/* Hands files of the store to a copy, in order.  Small ones are fetched a batch
 * at a time, in one round trip; large ones are streamed.
 */

#ifndef MEMFISCTL_FETCHER_H
#define MEMFISCTL_FETCHER_H

#include "tools/memfisctl/transfer/copy.h"

struct fetcher;

/* Every PATH below starts with TOP. */
struct fetcher *fetcher_new (struct copy *copy, struct memfis *store,
                             const char *top);

void fetcher_add (struct fetcher *fetcher, const char *path,
                  const struct memfis_stat *stat);

/* These two are for a sink that takes steps. */
void fetcher_add_attributes (struct fetcher *fetcher, const char *path,
                             const struct memfis_stat *stat);
void fetcher_add_step (struct fetcher *fetcher,
                       const struct replica_step *step);

/* Hands over all that is queued.  The second then frees FETCHER. */
void fetcher_flush (struct fetcher *fetcher);
void fetcher_finish (struct fetcher *fetcher);

#endif
