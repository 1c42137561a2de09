/* For memfisctl's mirror and restores.  libmemfis does not export it; link
 * engine/libclient.la.  The rules of memfis.h apply.
 */

#ifndef MEMFIS_CLIENT_CHANGES_H
#define MEMFIS_CLIENT_CHANGES_H

#include "engine/protocol/replica.h"

/* Has whole STEPS carried out, REPLICA_STEP_LIMIT bytes at most.  With NOTES
 * they end their stream, and it returns the length of the notes on all of it.
 */
ssize_t memfis_replicate (struct memfis *store, const void *steps,
                          size_t length, void *notes, size_t size);

#endif
