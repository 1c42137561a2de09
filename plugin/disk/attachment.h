/* Attachments: all the connections of one user, from one host, to one file
 * share a lease and a disk.  Any thread may call any function.
 */

#ifndef MEMFIS_PLUGIN_ATTACHMENT_H
#define MEMFIS_PLUGIN_ATTACHMENT_H

#include "plugin/disk/disk.h"

/* Constant, but for CONNECTIONS and NEXT, which belong to the list. */
struct attachment {
  struct disk *disk;
  struct holder *holder; /* The disk's. */
  struct memfis_stat file;
  struct peer peer;
  bool is_writable;

  unsigned connections;
  struct attachment *next;

  char path[];
};

struct attachments {
  struct volume *volume;
  const char *control_socket; /* NULL if there is no memfisd. */

  /* Held to attach or detach, across calls to memfisd.  Taken first. */
  pthread_mutex_t door;
  pthread_cond_t detached;

  pthread_mutex_t lock; /* The list changes only under both. */
  struct attachment *first;
  _Atomic uint64_t fences;
};

#define ATTACHMENTS_INITIALIZER                                                \
  {                                                                            \
    .door = PTHREAD_MUTEX_INITIALIZER, .detached = PTHREAD_COND_INITIALIZER,   \
    .lock = PTHREAD_MUTEX_INITIALIZER                                          \
  }

/* Adds a connection to PEER's attachment of PATH, which it makes if need be.
 * That is read-only if WRITABLE is false or the peer may only read.  It stays
 * valid until attachments_leave.
 */
int attachments_join (struct attachments *all, const char *path,
                      const struct peer *peer, bool writable,
                      struct attachment **attachment, struct error *error);

void attachments_leave (struct attachments *all, struct attachment *attachment);

/* Ends the attachments that are left, once no request is running. */
void attachments_end (struct attachments *all);

/* A volume_fence: once it returns, no lease taken so far reaches the volume. */
void attachments_revoke (void *context);

#endif
