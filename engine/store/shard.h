/* What a plain store does as one shard of a cluster.  The rules of store.h
 * apply.
 */

#ifndef MEMFIS_STORE_SHARD_H
#define MEMFIS_STORE_SHARD_H

#include "engine/store/store.h"

#define STORE_TICKETS 128

/* A handle names an inode with no hold on it: its id, and from this bit up to
 * the sign, the low bits of its birth.  The bits between are the cluster's.
 */
#define STORE_HANDLE_BIRTH_SHIFT 40

/* An id that front ends see is a handle with its shard's number at this bit. */
#define ID_SHARD_SHIFT 32

_Static_assert(UINT64_C (1) << (STORE_HANDLE_BIRTH_SHIFT - ID_SHARD_SHIFT) ==
                   STORE_SHARD_LIMIT,
               "a handle has room for the shard");

/* 0 in a plain store.  Each shard counts versions by itself. */
static inline uint32_t
id_shard (uint64_t id)
{
  return (uint32_t)(id >> ID_SHARD_SHIFT) % STORE_SHARD_LIMIT;
}

/* From now on, a handle never comes to mean another inode, but for one chance
 * in eight million.
 */
void store_give_births (struct store *store);

/* Takes no lock, so a watcher may call it. */
uint64_t store_handle (struct store *store, uint32_t id);

/* Makes the inode fit to be a base until store_unpin.  0 or -ESTALE. */
int store_pin (struct store *store, uint64_t handle);
void store_unpin (struct store *store, uint64_t handle);

/* Opens what USER had open under an earlier owner, with no check of rights. */
int store_reopen (struct store *store, const struct store_user *user,
                  uint64_t handle, int flags, struct store_file **file);

/* Whether store_settle waits for the commit. */
bool store_settles_durably (struct store *store);

struct store_seal {
  const char *path;
  bool only_if_empty;
};

/* Replaces the store's borders; see shared/border.h.  It is PIECE of a folder's
 * PIECE_COUNT shards, or 0 of 0.  A seal whose folder is missing is left out.
 * 0 or -ENOMEM, with nothing changed.
 */
int store_set_borders (struct store *store, uint32_t piece,
                       uint32_t piece_count, const struct store_seal *seals,
                       size_t count);

/* The id of the sealed folder PATH; 0 if it is none. */
uint32_t store_find_seal (struct store *store, const char *path);

/* Whether AT is a folder that has other shards beneath it. */
bool store_leads_to_shards (struct store *store, const struct store_at *at);

/* A call that must not take effect twice. */
struct store_errand {
  uint64_t sender;               /* Not 0. */
  uint32_t ticket;               /* Below STORE_TICKETS. */
  uint64_t stamp;                /* Above that of the ticket's earlier calls. */
  const struct store_user *user; /* As the call will be given it. */
  const struct memfis_stat *stat; /* Its output, whose version is kept. */
};

/* Whether the ticket has made this change, or a later one.  For this one,
 * *RESULT and *VERSION are what it gave; for an open, the result is a handle.
 * After a later one they are 0.
 */
bool store_recall (struct store *store, const struct store_errand *errand,
                   int64_t *result, uint64_t *version);

/* From a begin that succeeds until the end, a change by this thread leaves a
 * receipt for ERRAND in the same commit.  It waits for room in the journal,
 * since a call that finds nothing to change leaves one too.
 */
int store_begin_errand (struct store *store, const struct store_errand *errand);
void store_end_errand (void);

#endif
