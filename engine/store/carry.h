/* Moving and copying that also work between a cluster's shards.  The rules of
 * store.h apply.  These call nothing but that API, and hold no lock.
 *
 * Where store_rename or store_clone can do it, that is all.  Otherwise the data
 * is copied: a file as one version, a tree a file at a time.
 *
 * 1. The copy gets its name only once it is whole, and is then made durable.
 * 2. After that a move removes the source, unless anything in it has changed
 *    meanwhile.  That gives EBUSY, and leaves both.
 * 3. A crash loses nothing, but may leave a tree under a spare name.
 */

#ifndef MEMFIS_STORE_CARRY_H
#define MEMFIS_STORE_CARRY_H

#include <stdatomic.h>

#include "engine/store/store.h"

/* As store_rename and store_clone.  Once *STOPPING is set, a copy is given up
 * with ESHUTDOWN.  An exchange, a snapshot and a folder with shards of its own
 * never move to another shard.
 */
int store_move (struct store *store, const struct store_at *from,
                const struct store_at *to, const atomic_bool *stopping);
int store_copy (struct store *store, const struct store_at *from,
                const struct store_at *to, const atomic_bool *stopping);

/* Gives TO, which is empty, FROM's first SIZE bytes and their holes.  -EBUSY if
 * FROM has changed since store_file_mark.
 */
int store_pour (struct store_file *to, struct store_file *from, uint64_t size,
                const atomic_bool *stopping);

/* Writes a random path ".memfis-..." beside AT's, from which a rename gets
 * there.
 */
int store_spare_name (struct store *store, const struct store_at *at,
                      char path[MEMFIS_PATH_MAX + 1]);

#endif
