/* Hands the volume to memfisd, and follows in the ledger what it does there.
 * Any thread may call follower_catch_up between the other two.
 */

#ifndef MEMFIS_PLUGIN_FOLLOWER_H
#define MEMFIS_PLUGIN_FOLLOWER_H

#include "plugin/volume.h"

struct follower;

/* Opens the volume, or takes it from an earlier server.  It starts a thread, so
 * nbdkit must be in the foreground.
 */
int follower_start (struct follower **started, struct volume **volume,
                    const struct settings *settings, volume_fence *fence,
                    void *context, struct error *error);

/* Afterwards the volume knows of all that memfisd had finished before. */
void follower_catch_up (struct follower *follower);

/* Comes before volume_close. */
void follower_stop (struct follower *follower);

#endif
