/* The calls that name a file by its path. */

#include <stdlib.h>
#include <string.h>

#include "engine/cluster/host/job.h"

static int64_t
run_stat (struct job *job)
{
  return job_report (job, store_stat (job->store, &job->at, job->stat),
                     job->at.flags);
}

static int64_t
run_hold (struct job *job)
{
  return job_report (
      job, store_hold (job->store, (uint32_t)job->head->number, job->stat),
      STORE_HOLD);
}

static int64_t
run_locate (struct job *job)
{
  const int result = store_locate (job->store, &job->at, job->head->number != 0,
                                   job->call->out);

  if (result == 0)
    job_give (job, 1, strlen (job->call->out) + 1);
  return result;
}

static int64_t
run_access (struct job *job)
{
  return store_access (job->store, &job->at, (int)job->head->number);
}

static int64_t
run_list (struct job *job)
{
  struct memfis_entry *entries = job->call->out;
  const ssize_t count =
      store_list (job->store, &job->at, job->call->name, entries,
                  job->head->out_size / sizeof *entries);

  for (ssize_t i = 0; i < count; i++)
    job_translate (job, &entries[i].stat, job->at.flags);
  return job_give (job, count, sizeof *entries);
}

static int64_t
run_read_link (struct job *job)
{
  const ssize_t length = store_read_link (job->store, &job->at, job->call->out);

  job_give (job, length + 1, 1);
  return length;
}

static int64_t
run_get_xattr (struct job *job)
{
  return job_give (job,
                   store_get_xattr (job->store, &job->at, job->call->name,
                                    job->call->out, job->head->out_size),
                   1);
}

static int64_t
run_list_xattrs (struct job *job)
{
  return job_give (job,
                   store_list_xattrs (job->store, &job->at, job->call->out,
                                      job->head->out_size),
                   1);
}

static int64_t
run_get_label (struct job *job)
{
  const struct memfis_stat stat = { .id = (uint32_t)job->head->number,
                                    .version = job->head->length };
  const int result = store_get_label (job->store, &stat, job->call->out);

  job_give (job, result == 0, sizeof (struct store_label));
  return result;
}

static int64_t
run_extents (struct job *job)
{
  const size_t size = sizeof (struct memfis_extent);

  return job_give (job,
                   store_extents (job->store, &job->at, job->head->length,
                                  job->call->out, job->head->out_size / size),
                   size);
}

static int64_t
run_get (struct job *job)
{
  const ssize_t length = store_get (job->store, &job->at, job->call->out,
                                    job->head->out_size, job->stat);

  /* Some failures come with a stat too. */
  if (job->stat->id != 0)
    job_report (job, 0, 0);
  return job_give (job, length, 1);
}

static int64_t
run_make (struct job *job)
{
  return job_report (job,
                     store_make (job->store, &job->at,
                                 (uint32_t)job->head->number, job->attributes,
                                 job->head->length, job->call->name, job->stat),
                     job->at.flags);
}

static int64_t
run_link (struct job *job)
{
  return job_report (job,
                     store_link (job->store, &job->at, &job->to, job->stat),
                     job->to.flags);
}

static int64_t
run_rename (struct job *job)
{
  return store_rename (job->store, &job->at, &job->to);
}

static int64_t
run_clone (struct job *job)
{
  return store_clone (job->store, &job->at, &job->to);
}

static int64_t
run_remove (struct job *job)
{
  const int result = store_remove_tree (job->store, &job->at, job->call->out);

  job_give (job, 1, strlen (job->call->out) + 1);
  return result;
}

static int64_t
run_change (struct job *job)
{
  return job_report (
      job, store_change (job->store, &job->at, job->attributes, job->stat), 0);
}

static int64_t
run_set_xattr (struct job *job)
{
  return store_set_xattr (job->store, &job->at, job->call->name, job->call->in,
                          job->head->in_length, (int)job->head->number);
}

static int64_t
run_put (struct job *job)
{
  const struct call_head *head = job->head;
  const bool wants_stat = (head->traits & CALL_WANTS_STAT) != 0;
  const int result = store_put_labelled (
      job->store, &job->at, job->attributes,
      head->traits & CALL_WITH_LABEL ? &head->label : NULL, job->call->in,
      head->in_length, wants_stat ? job->stat : NULL);

  return wants_stat ? job_report (job, result, job->at.flags) : result;
}

static int64_t
run_append (struct job *job)
{
  return store_append (job->store, &job->at, job->attributes, job->call->in,
                       job->head->in_length);
}

/* Moves *NEXT past a string that ends before END; NULL if there is none. */
static const char *
take_string (const char **next, const char *end)
{
  const char *start = *next,
             *stop = memchr (start, '\0', (size_t)(end - start));

  if (stop == NULL)
    return NULL;
  *next = stop + 1;
  return start;
}

static bool
read_steps (const struct call *call, struct memfis_step *steps, size_t count)
{
  const char *next = call->in, *end = next + call->head.in_length;

  for (struct memfis_step *step = steps; step < steps + count; step++) {
    struct call_step sent;

    if ((size_t)(end - next) < sizeof sent)
      return false;
    memcpy (&sent, next, sizeof sent);
    next += sizeof sent;
    *step = (struct memfis_step){ .kind = sent.kind,
                                  .mode = sent.mode,
                                  .if_version = sent.if_version,
                                  .length = sent.length };
    step->path = take_string (&next, end);
    step->new_path = take_string (&next, end);
    if (step->new_path == NULL || sent.length > (size_t)(end - next))
      return false;
    step->data = next;
    next += sent.length;
  }
  return true;
}

/* The output has each step's offset. */
static int64_t
run_transact (struct job *job)
{
  uint64_t *offsets = job->call->out;
  const size_t count = job->head->out_size / sizeof *offsets;
  struct memfis_step *steps = calloc (count + 1, sizeof *steps);
  size_t failed_step = 0;
  int result = steps != NULL ? -EINVAL : -ENOMEM;

  if (steps != NULL && job->call->in != NULL &&
      read_steps (job->call, steps, count))
    result = store_transact (job->store, job->call->user, steps, count,
                             &failed_step);
  for (size_t i = 0; result >= 0 && i < count; i++)
    offsets[i] = steps[i].offset;
  job_give (job, result >= 0, count * sizeof *offsets);
  job->call->answer.number = failed_step;
  free (steps);
  return result;
}

static int64_t
recall_at (struct job *job)
{
  return job_report_recalled (job, &job->at);
}

static int64_t
recall_to (struct job *job)
{
  return job_report_recalled (job, &job->to);
}

#define PATH_SIZE (MEMFIS_PATH_MAX + 1)

const struct job_kind name_jobs[CALL_OPERATION_LIMIT] = {
  [CALL_STAT] = { run_stat, JOB_AT, 0, NULL },
  [CALL_HOLD] = { run_hold, 0, 0, NULL },
  [CALL_LOCATE] = { run_locate, JOB_AT, PATH_SIZE, NULL },
  [CALL_ACCESS] = { run_access, JOB_AT, 0, NULL },
  [CALL_LIST] = { run_list, JOB_AT | JOB_NAME, 0, NULL },
  [CALL_READ_LINK] = { run_read_link, JOB_AT, PATH_SIZE, NULL },
  [CALL_GET_XATTR] = { run_get_xattr, JOB_AT | JOB_NAME, 0, NULL },
  [CALL_LIST_XATTRS] = { run_list_xattrs, JOB_AT, 0, NULL },
  [CALL_GET_LABEL] = { run_get_label, 0, sizeof (struct store_label), NULL },
  [CALL_EXTENTS] = { run_extents, JOB_AT, 0, NULL },
  [CALL_GET] = { run_get, JOB_AT, 0, NULL },
  [CALL_MAKE] = { run_make, JOB_AT, 0, recall_at },
  [CALL_LINK] = { run_link, JOB_AT | JOB_TO, 0, recall_to },
  [CALL_RENAME] = { run_rename, JOB_AT | JOB_TO, 0, NULL },
  [CALL_CLONE] = { run_clone, JOB_AT | JOB_TO, 0, NULL },
  [CALL_REMOVE] = { run_remove, JOB_AT, PATH_SIZE, NULL },
  [CALL_CHANGE] = { run_change, JOB_AT, 0, recall_at },
  [CALL_SET_XATTR] = { run_set_xattr, JOB_AT | JOB_NAME, 0, NULL },
  [CALL_PUT] = { run_put, JOB_AT, 0, recall_at },
  [CALL_APPEND] = { run_append, JOB_AT, 0, NULL },
  [CALL_TRANSACT] = { run_transact, 0, 0, NULL },
};
