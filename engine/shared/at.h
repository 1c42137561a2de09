/* Who asks about what. */

#ifndef MEMFIS_SHARED_AT_H
#define MEMFIS_SHARED_AT_H

#include <stdbool.h>

#include "engine/client/memfis-types.h"

#define STORE_ROOT 1

/* In a stat's flags, beside the public ones: a sealed folder; see border.h. */
#define STORE_STAT_SEALED 0x40000000U

struct store_user {
  uint32_t uid, gid;
  const uint32_t *groups;
  size_t group_count;
  /* The mount: the kernel has checked permissions and knows of the change. */
  bool is_kernel;
  /* A client that reads by itself, and so cannot reach memfisd's own memory. */
  bool is_outside;
  bool is_elsewhere; /* On another node, and so is its kernel. */
};

static inline bool
is_in_group (const struct store_user *user, uint32_t gid)
{
  for (size_t i = 0; i < user->group_count; i++)
    if (user->groups[i] == gid)
      return true;
  return user->gid == gid;
}

/* PATH is relative to the folder BASE, even with a leading slash; "" means BASE
 * itself, which may then be of any type.  BASE is STORE_ROOT, a held inode or
 * an open file's.  Symlinks and ".." resolve within the store.
 */
struct store_at {
  const struct store_user *user;
  uint64_t base;
  const char *path;
  uint32_t flags;
  /* A MEMFIS_IF_ condition, for the calls that change a name. */
  uint64_t if_version;
};

#endif
