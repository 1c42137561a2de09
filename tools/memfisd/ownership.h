/* Being the volume's one manager: waiting for the turn, showing others that it
 * is still taken, and giving it up.  For the thread that runs the unit.
 */

#ifndef MEMFIS_MEMFISD_OWNERSHIP_H
#define MEMFIS_MEMFISD_OWNERSHIP_H

#include "tools/memfisd/sockets.h"
#include "tools/memfisd/tenure.h"

/* Finds wrong usage of the options for Ceph and for a standby. */
int ownership_check (const struct options *options, struct error *error);

/* -EBUSY if a server has the file NAME, or gets it back within a moment, as an
 * owner does whose nbdkit is starting again.
 */
int ownership_probe_file (const char *name, struct error *error);

/* Lets a standby wait before its next try.  False if it is to stop instead. */
bool ownership_pause (void);

struct heartbeat;

/* Beats on a thread of its own, so that a long start or stop is not taken for
 * death, and calls ownership_abandon if the plugin is fenced.  Start it once
 * nbdkit serves.  TENURE is NULL but for a shard; it and SOCKETS must outlive
 * the heartbeat.
 */
int heartbeat_start (struct heartbeat **heartbeat,
                     const struct sockets *sockets, struct tenure *tenure,
                     struct error *error);

/* Ends the tenure, if there is one, so nothing may be served any more. */
void heartbeat_stop (struct heartbeat *heartbeat);

/* Says that the volume has another manager, and exits.  Nothing could be saved,
 * and clients must not go on reading old files.  For any thread.
 */
_Noreturn void ownership_abandon (const struct sockets *sockets);

#endif
