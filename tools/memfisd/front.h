/* A front end: one way in to the store.  Each lives in a subfolder, declares a
 * constant struct front, and has a line in fronts.c.
 *
 * memfisd calls these functions from its main thread, in this order:
 *
 *   check    every front end, before anything is created
 *   start    in the table's order; then control.sock appears
 *   stop     in reverse order, after control.sock is gone
 *   finish   once the tables are saved, nbdkit has exited, and the volume and
 *            the run folder are free for the next memfisd
 *
 * SIGPIPE is ignored.  The signals that stop memfisd are blocked in every
 * thread: a front end installs no handler for them.
 */

#ifndef MEMFIS_MEMFISD_FRONT_H
#define MEMFIS_MEMFISD_FRONT_H

#include <stdbool.h>

#include "engine/base/error.h"
#include "engine/base/log.h"
#include "engine/store/store.h"
#include "tools/memfisd/front-cluster.h"
#include "tools/memfisd/option.h"

#define FRONT_OPTION_LIMIT 24

/* What memfisd offers.  It is constant, and valid until finish returns, but
 * for STORE, which is valid until stop returns.
 */
struct front_host {
  struct store *store;
  struct front_cluster *cluster; /* NULL but on a node; as long as STORE. */
  struct logger logger;
  const char *run_dir; /* Absolute. */
  const char
      *nbd_socket; /* Where disks attach; NULL with --nbd or --cluster. */
  /* The future control.sock: listening, non-blocking, with its permissions
   * set.  The control front end accepts from it, and memfisd closes it.
   */
  int control_listener;
  bool has_group;     /* --group: users other than the owner may come. */
  gid_t direct_group; /* Its members may map the store too; -1 for none. */
  /* Asks for a clean stop, and returns at once.  For any thread. */
  void (*request_stop) (void);
  /* Calls every front end's reload, and waits.  For any thread. */
  int (*reload) (struct error *error);
};

/* VALUES has an item for each option, in order: its last argument, "" for a
 * flag that was given, or NULL.  It is valid until memfisd exits.
 */
struct front {
  const char *title; /* Heads its options in --help. */
  /* Ends with a NULL name.  May be NULL. */
  const struct front_option *options;

  /* Finds wrong usage (-EINVAL, exit status 2) and whatever else it can
   * before there is a store (exit status 1).  May be NULL.
   */
  int (*check) (const char *const *values, struct error *error);

  /* Returns once it serves.  If it fails, or sets *STATE to NULL because it
   * was not asked for, neither stop nor finish is called.
   */
  int (*start) (void **state, const struct front_host *host,
                const char *const *values, struct error *error);

  /* Reads its files again, and changes nothing if it fails.  It comes between
   * start and stop, on any thread, one call at a time.  May be NULL.
   */
  int (*reload) (void *state, struct error *error);

  /* Returns with its files and leases closed, and no call on the store running
   * or to come.  Frees STATE unless there is a finish.
   */
  void (*stop) (void *state);

  /* Tells those who asked for the stop how it went, and frees STATE.  FAILURE
   * is NULL after a clean stop.  May be NULL.
   */
  void (*finish) (void *state, const struct error *failure);
};

#define FRONT_LIMIT 8

/* Ends with NULL. */
extern const struct front *const fronts[];

#endif
