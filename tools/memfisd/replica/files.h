/* The steps that change files.  PATH is from the store's root, and no symlink
 * on it is followed.  They return 0 or more, or a negative errno.
 */

#ifndef MEMFISD_REPLICA_FILES_H
#define MEMFISD_REPLICA_FILES_H

#include "tools/memfisd/replica/replica.h"

struct replica_job {
  struct replica *replica;
  const struct replica_step *step;
  char path[MEMFIS_PATH_MAX + 1];
  char other[MEMFIS_PATH_MAX + 1]; /* For a rename or a link. */
};

typedef int replica_action (struct replica_job *job);

replica_action replica_remove, replica_folder, replica_rename, replica_keep,
    replica_put, replica_begin, replica_data, replica_finish, replica_node,
    replica_link, replica_dress, replica_compare, replica_mark;

struct store_at replica_at (const struct replica *replica, const char *path,
                            uint32_t flags);

/* Returns 0 or -ENAMETOOLONG. */
int replica_join (char path[MEMFIS_PATH_MAX + 1], const char *folder,
                  const char *name);

void replica_drop_draft (struct replica *replica);

#endif
