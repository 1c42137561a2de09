/* An open file, which follows its shard from owner to owner. */

#ifndef MEMFIS_CLUSTER_FILE_H
#define MEMFIS_CLUSTER_FILE_H

#include "engine/cluster/router/send.h"

/* It stands in for a struct store_file, and threads may share it likewise. */
struct far_file {
  const struct store_operations *operations;
  struct router *router;
  struct store_user user; /* With no groups. */
  uint32_t shard;
  uint64_t key; /* By which the owner knows it. */
  uint64_t id;
  int flags;
  atomic_bool is_draft; /* It has no name by which to open it again. */
  _Atomic uint64_t position;
  _Atomic uint64_t latest; /* The round of its last change. */
  atomic_bool has_lost;    /* A change of it, for good. */
  _Atomic uint64_t marked_version;
  atomic_bool is_spoilt;   /* Since it was marked. */
  pthread_mutex_t lock;    /* Guards STAT. */
  struct memfis_stat stat; /* The last that was known. */
};

static inline struct far_file *
far_file_of (struct store_file *file)
{
  return (struct far_file *)file;
}

/* NULL if memory is short.  It is not yet open at any owner. */
struct far_file *far_file_create (struct router *router,
                                  const struct store_user *user, int flags);

/* For the call that opened it, if RESULT is no error; otherwise it frees FILE.
 * Returns RESULT.
 */
int far_file_begin (struct far_file *file, const struct call *call,
                    int64_t result, struct store_file **opened);

struct call far_file_call (struct far_file *file, enum call_operation operation,
                           uint32_t traits);

/* As router_send, on FILE and on OTHER, which may be NULL. */
int64_t far_file_send (struct far_file *file, struct far_file *other,
                       struct call *call);

/* For each second: closes again what could not be, and returns by about
 * DEADLINE.  After the last call, nothing is left.
 */
void far_files_tend (struct router *router, int64_t deadline, bool is_last);

#endif
