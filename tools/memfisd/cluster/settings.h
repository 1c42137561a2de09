/* What the command line says of a node. */

#ifndef MEMFIS_MEMFISD_SETTINGS_H
#define MEMFIS_MEMFISD_SETTINGS_H

#include "tools/memfisd/cluster/map.h"
#include "tools/memfisd/options.h"

struct node_settings {
  const struct options *options;
  struct image_name name; /* Of the cluster. */
  const char *address;
  char key[CLUSTER_KEY_LIMIT + 1];
  int64_t grace; /* 0 if it was not given. */
  uint64_t memory_limit;
  uint64_t root_size; /* Should the cluster be new. */
};

/* Wrong usage gives -EINVAL.  OPTIONS must outlive SETTINGS. */
int settings_read (struct node_settings *settings,
                   const struct options *options, struct error *error);

/* Returns a socket for other nodes to connect to. */
int settings_listen (const struct node_settings *settings, struct error *error);

/* Tells keys apart, and gives none away. */
void settings_print_key (const struct node_settings *settings,
                         uint64_t cluster_id, char print[KEY_PRINT_SIZE]);

/* Names a new image.  With TOKEN in it, no name is ever used twice, so a node
 * that wakes from a pause cannot remove or format a later shard's.
 */
void settings_name_volume (const struct node_settings *settings, uint32_t shard,
                           uint64_t token, char volume[MEMFIS_VOLUME_SIZE]);

#endif
