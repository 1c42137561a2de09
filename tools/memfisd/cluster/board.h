/* A node's copy of the map: reading it from Ceph, changing it there, and
 * showing it to the router.  Any thread may call these.
 */

#ifndef MEMFIS_MEMFISD_BOARD_H
#define MEMFIS_MEMFISD_BOARD_H

#include <semaphore.h>

#include "engine/ceph/register.h"
#include "tools/memfisd/cluster/settings.h"

#define MAP_OBJECT_PREFIX "memfis.cluster."

struct board {
  /* Constant once it is open. */
  const struct node_settings *settings;
  uint64_t node_id;
  rados_t client;
  char object[sizeof MAP_OBJECT_PREFIX + IMAGE_NAME_SIZE];
  sem_t doubts; /* Posted when the map may have changed. */
  /* Set once, before there are other threads. */
  struct cluster *cluster;
  int64_t patience;
  int64_t grace; /* These two are what the map had when this node joined. */
  bool is_sync;

  /* Held across calls to Ceph.  It comes before LOCK. */
  pthread_mutex_t turn;
  struct shared_register shared;
  struct map *draft;
  _Atomic int64_t renewed_at, forgives_until;

  /* Never held for long.  Changing the map takes both locks. */
  pthread_mutex_t lock;
  pthread_cond_t changed;
  struct map *map;
  uint64_t generation; /* Rises with the epoch, and as nodes come and go. */
};

/* BOARD starts zeroed.  Call board_close even if it fails. */
int board_open (struct board *board, const struct node_settings *settings,
                struct error *error);
void board_close (struct board *board);

/* Shows that this node is running.  Call it every second. */
int board_renew (struct board *board, struct error *error);

int board_refresh (struct board *board, struct error *error);

/* Takes the board as a void pointer. */
void board_doubt (void *board);

/* Changes MAP, in which this node is ME, or NOBODY.  Returns 1 to have that
 * written, 0 if there is nothing to do, or a negative errno.  It may be called
 * again, also with a map that already has its change.
 */
typedef int map_editor (struct map *map, int me, void *context,
                        struct error *error);

/* 0, or the editor's failure or Ceph's.  After Ceph's, it may yet land. */
int board_edit (struct board *board, map_editor *edit, void *context,
                struct error *error);

/* The map stays as it is between these.  Returns this node's index in it. */
int board_lock (struct board *board);
void board_unlock (struct board *board);

/* Under the lock: waits for a change until the monotonic DEADLINE, and returns
 * this node's index again.
 */
int board_wait (struct board *board, int64_t deadline);

/* Starts the router on the present map.  LISTENER stays the caller's. */
int board_start_router (struct board *board, int listener, struct error *error);

#endif
