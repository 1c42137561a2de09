/* Runs nbdkit, passes its messages on, and starts it again when it dies.  A
 * thread does that, so it also works while the store starts and stops.
 */

#ifndef MEMFIS_MEMFISD_SUPERVISOR_H
#define MEMFIS_MEMFISD_SUPERVISOR_H

#include "tools/memfisd/sockets.h"
#include "tools/memfisd/tenure.h"

struct supervisor;

/* Returns once nbdkit serves, or with nbdkit's own reason why not, or with
 * -ECANCELED if a stop is requested first.  TENURE is NULL but for a shard.
 * SOCKETS and LOGGER must outlive it.
 */
int supervisor_start (struct supervisor **supervisor,
                      const struct options *options,
                      const struct sockets *sockets,
                      const struct tenure *tenure, const struct logger *logger,
                      struct error *error);

/* Returns once nbdkit has exited.  Frees SUPERVISOR. */
void supervisor_stop (struct supervisor *supervisor);

#endif
