/* The nbdkit plugin that memfisd has started. */

#ifndef MEMFISCTL_PLUGIN_H
#define MEMFISCTL_PLUGIN_H

#include <jansson.h>
#include <memfis.h>

/* The absolute path of its socket, which the caller frees. */
char *plugin_socket (const struct memfis *store);
char *plugin_shard_socket (const struct memfis *store, uint32_t shard);

/* Its "stats" export, which the caller releases.  NULL if there is none, or
 * none within a few seconds.
 */
json_t *plugin_stats (const struct memfis *store);

#endif
