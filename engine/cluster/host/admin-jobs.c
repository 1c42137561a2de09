/* The calls that concern a shard as a whole. */

#include <string.h>

#include "engine/cluster/host/job.h"
#include "engine/store/admin.h"

static int64_t
run_sync (struct job *job)
{
  return store_sync (job->store);
}

static int64_t
run_usage (struct job *job)
{
  store_usage (job->store, job->call->out);
  job_give (job, 1, sizeof (struct memfis_usage));
  return 0;
}

/* One that is as large already stays as it is. */
static int64_t
run_grow (struct job *job)
{
  struct memfis_usage usage;
  struct error *error = memset (job->call->out, 0, sizeof *error);

  store_usage (job->store, &usage);
  job_give (job, 1, sizeof *error);
  return usage.volume_bytes < job->head->length
             ? store_grow (job->store, job->call->user, job->head->length,
                           error)
             : 0;
}

static int64_t
run_checkpoint (struct job *job)
{
  return store_checkpoint (job->store, job->call->user);
}

static int64_t
run_drop_cache (struct job *job)
{
  return store_drop_cache (job->store, job->call->user);
}

static int64_t
run_scrub (struct job *job)
{
  struct call_scrub *step = job->call->out;

  if (job->call->in == NULL || job->head->in_length != sizeof step->scrub)
    return -EINVAL;
  memcpy (&step->scrub, job->call->in, sizeof step->scrub);
  step->path[0] = '\0';
  job_give (job, 1, sizeof *step);
  return store_scrub (job->store, job->call->user, &step->scrub, step->path);
}

/* Gives the folder's id.  The sync proves that no successor had read the map
 * before the seal was in it.
 */
static int64_t
run_find_seal (struct job *job)
{
  uint32_t id;

  if (job->host->epoch < job->head->length) {
    job->call->answer.traits |= ANSWER_TURNED_AWAY;
    return 0;
  }
  id = store_find_seal (job->store, job->call->name);
  if (id == 0)
    return -ENOTEMPTY;
  job->call->answer.number = host_id (job->host, id);
  return store_sync (job->store);
}

const struct job_kind admin_jobs[CALL_OPERATION_LIMIT] = {
  [CALL_SYNC] = { run_sync, 0, 0, NULL },
  [CALL_USAGE] = { run_usage, 0, sizeof (struct memfis_usage), NULL },
  [CALL_GROW] = { run_grow, 0, sizeof (struct error), NULL },
  [CALL_CHECKPOINT] = { run_checkpoint, 0, 0, NULL },
  [CALL_DROP_CACHE] = { run_drop_cache, 0, 0, NULL },
  [CALL_SCRUB] = { run_scrub, 0, sizeof (struct call_scrub), NULL },
  [CALL_FIND_SEAL] = { run_find_seal, JOB_NAME, 0, NULL },
};
