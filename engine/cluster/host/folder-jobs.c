/* The calls on all that lies beneath a folder. */

#include "engine/cluster/host/job.h"
#include "engine/store/changes.h"
#include "engine/store/rules.h"

/* Whether the input is one item of SIZE, or none at all. */
static bool
has_item (const struct job *job, size_t size)
{
  return job->call->in == NULL || job->head->in_length == size;
}

static int64_t
give_item (struct job *job, int result, size_t size)
{
  job_give (job, result == 0, size);
  return result;
}

static int64_t
run_set_quota (struct job *job)
{
  return has_item (job, sizeof (struct memfis_quota))
             ? store_set_quota (job->store, &job->at, job->call->in)
             : -EINVAL;
}

static int64_t
run_set_expiry (struct job *job)
{
  return has_item (job, sizeof (struct memfis_expiry))
             ? store_set_expiry (job->store, &job->at, job->call->in)
             : -EINVAL;
}

static int64_t
run_set_lifecycle (struct job *job)
{
  return store_set_lifecycle (job->store, &job->at, job->call->in,
                              job->head->in_length /
                                  sizeof (struct store_lifecycle_rule));
}

static int64_t
run_get_lifecycle (struct job *job)
{
  return job_give (job,
                   store_get_lifecycle (job->store, &job->at, job->call->out),
                   sizeof (struct store_lifecycle_rule));
}

static int64_t
run_next_rule (struct job *job)
{
  return give_item (job,
                    store_next_rule (job->store, job->call->user,
                                     job->head->length, job->call->out),
                    sizeof (struct memfis_rule));
}

static int64_t
run_du (struct job *job)
{
  return give_item (job, store_du (job->store, &job->at, job->call->out),
                    sizeof (struct memfis_use));
}

static int64_t
run_room (struct job *job)
{
  return give_item (job, store_room (job->store, &job->at, job->call->out),
                    sizeof (struct memfis_room));
}

static int64_t
run_changes_since (struct job *job)
{
  if (job->head->in_length != sizeof (struct store_changes_query))
    return -EINVAL;
  return job_give (job,
                   store_changes (job->store, &job->at, job->call->in,
                                  job->call->out, job->head->out_size),
                   1);
}

static int64_t
run_end_feed (struct job *job)
{
  return store_end_feed (job->store, &job->at, job->head->number);
}

static int64_t
run_describe_feed (struct job *job)
{
  return give_item (job,
                    store_describe_feed (job->store, &job->at,
                                         job->head->length, job->call->out),
                    sizeof (struct memfis_feed));
}

#define WHOLE (JOB_AT | JOB_ONE_SHARD)

const struct job_kind folder_jobs[CALL_OPERATION_LIMIT] = {
  [CALL_SET_QUOTA] = { run_set_quota, WHOLE, 0, NULL },
  [CALL_SET_EXPIRY] = { run_set_expiry, WHOLE, 0, NULL },
  [CALL_SET_LIFECYCLE] = { run_set_lifecycle, WHOLE, 0, NULL },
  [CALL_GET_LIFECYCLE] = { run_get_lifecycle, JOB_AT,
                           STORE_LIFECYCLE_LIMIT *
                               sizeof (struct store_lifecycle_rule),
                           NULL },
  [CALL_NEXT_RULE] = { run_next_rule, 0, sizeof (struct memfis_rule), NULL },
  [CALL_CHANGES_SINCE] = { run_changes_since, WHOLE, 1, NULL },
  [CALL_END_FEED] = { run_end_feed, JOB_AT, 0, NULL },
  [CALL_DESCRIBE_FEED] = { run_describe_feed, JOB_AT,
                           sizeof (struct memfis_feed), NULL },
  [CALL_DU] = { run_du, JOB_AT, sizeof (struct memfis_use), NULL },
  [CALL_ROOM] = { run_room, JOB_AT, sizeof (struct memfis_room), NULL },
};
