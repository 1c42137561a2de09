/* A call while it runs on its shard's store. */

#ifndef MEMFIS_CLUSTER_JOB_H
#define MEMFIS_CLUSTER_JOB_H

#include <errno.h>

#include "engine/cluster/host/host.h"

struct job {
  struct host *host;
  struct store *store;
  struct call *call;
  const struct call_head *head;
  uint64_t sender;
  struct store_at at, to;                     /* With the store's own ids. */
  const struct memfis_attributes *attributes; /* May be NULL. */
  struct store_file *files[2];                /* Those that it must have. */
  struct memfis_stat *stat;                   /* The answer's. */
  uint64_t recalled_version;
};

/* Returns the call's result. */
typedef int64_t job_step (struct job *job);

#define JOB_AT 0x01U
#define JOB_TO 0x02U
#define JOB_FILE 0x04U
#define JOB_OTHER_FILE 0x08U
#define JOB_NAME 0x10U
#define JOB_NO_TERM 0x20U   /* It shows nothing, so it needs no term. */
#define JOB_ONE_SHARD 0x40U /* AT may have no other shards beneath it. */

struct job_kind {
  job_step *run;
  unsigned needs;
  size_t out_size; /* The least. */
  /* For a change that an earlier try has made, and whose result is in the
   * answer: fills in the rest.  May be NULL.
   */
  job_step *recall;
};

/* By operation; each table has its own, and zeros for the others'. */
extern const struct job_kind name_jobs[CALL_OPERATION_LIMIT];
extern const struct job_kind file_jobs[CALL_OPERATION_LIMIT];
extern const struct job_kind admin_jobs[CALL_OPERATION_LIMIT];
extern const struct job_kind folder_jobs[CALL_OPERATION_LIMIT];

/* Says that the output has RESULT items, if that is no error; returns it. */
static inline int64_t
job_give (struct job *job, int64_t result, size_t item_size)
{
  if (result > 0 && job->call->out != NULL)
    job->call->answer.out_length =
        (uint32_t)MIN ((size_t)result * item_size, job->head->out_size);
  return result;
}

/* For a stat that the store gave with FLAGS. */
static inline void
job_translate (const struct job *job, struct memfis_stat *stat, uint32_t flags)
{
  const struct store_user *user = job->call->user;
  const uint32_t id = (uint32_t)stat->id;

  stat->id = host_id (job->host, id);
  /* A hold would not outlive this node, so handles do without. */
  if (user->is_elsewhere && (flags & STORE_HOLD) != 0)
    store_release (job->store, id, 1);
}

/* Gives the answer its stat, if RESULT is no error; returns it. */
static inline int64_t
job_report (struct job *job, int64_t result, uint32_t flags)
{
  if (result >= 0) {
    job_translate (job, job->stat, flags);
    job->call->answer.traits |= ANSWER_WITH_STAT;
  }
  return result;
}

/* For a recall: the stat of what AT names now, with the version of then. */
static inline int64_t
job_report_recalled (struct job *job, const struct store_at *at)
{
  const int64_t result = job->call->answer.result;
  struct store_at made = *at;

  made.flags = MEMFIS_NOFOLLOW | (at->flags & STORE_HOLD);
  if (job_report (job, store_stat (job->store, &made, job->stat), made.flags) <
      0) {
    *job->stat = (struct memfis_stat){ 0 };
    job->call->answer.traits |= ANSWER_WITH_STAT;
    /* The mount cannot be given an inode that is gone. */
    if (at->flags & STORE_HOLD)
      return -ESTALE;
  }
  job->stat->version = job->recalled_version;
  return result;
}

#endif
