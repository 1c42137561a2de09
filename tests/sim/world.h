/* The store under simulation, and those who act on it.  Only one thread runs
 * at a time, so nothing here is locked.
 */

#ifndef MEMFIS_TESTS_SIM_WORLD_H
#define MEMFIS_TESTS_SIM_WORLD_H

#include "engine/store/admin.h"
#include "tests/sim/device.h"
#include "tests/sim/scheduler.h"

#define AT(path_, flags_)                                                      \
  (&(const struct store_at){ .user = &superuser,                               \
                             .base = STORE_ROOT,                               \
                             .path = (path_),                                  \
                             .flags = (flags_) })

/* Each has a thread and a part of the tree.  Any but STEP may be NULL. */
struct actor {
  void *self;
  /* Makes its part in a new store, and forgets the last one. */
  void (*create) (void *self);
  /* Learns what a start has brought back, which VERIFY has approved. */
  void (*resume) (void *self);
  void (*step) (void *self);
  /* Closes what it has open. */
  void (*leave) (void *self);
  /* Returns a mark for all that it has finished, and is given it back once that
   * is durable.
   */
  uint64_t (*mark) (void *self);
  void (*settle) (void *self, uint64_t mark);
  /* Dies unless a store that was recovered just now is right. */
  void (*verify) (void *self, struct store *recovered);
  /* Once all actors have left. */
  void (*inspect) (void *self);
  /* After the last life and a long rest: lets its part be removed. */
  void (*finish) (void *self);
};

extern const struct actor clients[], bank_writer, bank_reader, disk_holder,
    crowd_keeper, crowd_stirrer, follower, heir, joiner, photographer,
    bringer_of_mishaps;

extern const struct actor courier, tenant;

#define CLIENT_COUNT 2

struct world {
  struct store *store;
  struct profile profile;
  uint64_t crowd_limit;
  bool is_ending; /* The actors are to return. */
  bool is_tracing, lacks_memory, has_feed;
  uint64_t operations, refusals, images, restarts, feeds_checked;
};

extern struct world world;
extern const struct store_user superuser;

/* Runs one seed from a blank volume to an empty one. */
void world_run (uint64_t seed);

/* Syncs, and tells the actors if that worked. */
void world_sync (void);

/* Whether any file has those blocks with no checksum.  Clones of one that had
 * none get theirs one by one.
 */
bool world_has_unsummed (const struct memfis_extent *shared);

/* Whether RESULT is a failure for which the state of the world is to blame. */
bool world_excuses (int64_t result);

/* The same for a delete, which a full volume must not stop. */
bool world_excuses_delete (int result);

/* Dies unless RESULT is a success or excused.  Returns whether it is a success.
 */
bool world_expect (int64_t result, const char *what);

#define attempt(call) world_expect ((call), #call)

void trace (const char *format, ...) __attribute__ ((format (printf, 1, 2)));

#endif
