/* Who is at the other end of a connection, and what it may have. */

#ifndef MEMFIS_PLUGIN_PEER_H
#define MEMFIS_PLUGIN_PEER_H

#include <sys/types.h>

#include "plugin/settings.h"

struct peer {
  bool is_local;   /* On a Unix socket. */
  bool is_trusted; /* May have the raw exports and the manager's. */
  bool has_user;   /* May attach files, as UID and GID. */
  uint32_t uid, gid;
  pid_t pid;     /* 0 if unknown. */
  char host[48]; /* Its address; empty if it is local. */
};

/* Describes the calling thread's connection.  Fails for one that is to have no
 * export at all.
 */
int peer_identify (struct peer *peer, const struct settings *settings,
                   bool is_tls, struct error *error);

/* Fills in up to COUNT supplementary groups, and returns how many.  Only a
 * local peer whose process is still there has any.
 */
size_t peer_groups (const struct peer *peer, uint32_t *groups, size_t count);

#endif
