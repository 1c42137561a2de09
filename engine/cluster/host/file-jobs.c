/* The calls on open files.  The caller keeps their positions. */

#include <fcntl.h>

#include "engine/cluster/host/job.h"
#include "engine/store/operations.h"

/* Enters FILE under the call's key number INDEX, unless RESULT is an error. */
static int64_t
admit (struct job *job, int64_t result, struct store_file *file, size_t index)
{
  if (result >= 0) {
    const int added =
        guests_add (&job->host->guests, job->sender, job->head->files[index],
                    job->call->serial, file);

    result = added < 0 ? added : result;
  }
  return result;
}

static int64_t
admit_and_report (struct job *job, int64_t result, struct store_file *file)
{
  if (result >= 0)
    store_file_stat (file, job->stat);
  return job_report (job, admit (job, result, file, 0), 0);
}

/* A file with no name could not follow a shard that is about to move. */
static bool
turns_away (struct job *job)
{
  if (job->host->is_leaving)
    job->call->answer.traits |= ANSWER_TURNED_AWAY;
  return job->host->is_leaving;
}

/* Another node's kernel may know a name by the file that had it before. */
static bool
has_lost_its_name (const struct job *job)
{
  struct memfis_stat stat;

  return job->call->user->is_elsewhere && job->at.path[0] == '\0' &&
         store_stat (job->store, &job->at, &stat) == 0 && stat.links == 0;
}

static int64_t
run_open (struct job *job)
{
  const int flags = (int)job->head->number;
  struct store_file *file = NULL;
  int result;

  if ((flags & O_TMPFILE) == O_TMPFILE && turns_away (job))
    return 0;
  if ((job->at.flags & STORE_HOLD) == 0 && has_lost_its_name (job))
    return -ESTALE;
  result = store_open (job->store, &job->at, flags, job->attributes,
                       job->head->offset, &file, job->stat);
  return admit (job, job_report (job, result, job->at.flags), file, 0);
}

static int64_t
recall_open (struct job *job)
{
  const uint64_t handle = (uint64_t)job->call->answer.result;
  struct store_file *file = NULL;
  int result = store_reopen (job->store, job->call->user, handle,
                             (int)job->head->number, &file);

  if (result < 0 || (job->at.flags & STORE_HOLD) == 0)
    return admit_and_report (job, result, file);
  job_report (job, store_hold (job->store, (uint32_t)handle, job->stat),
              STORE_HOLD);
  return admit (job, 0, file, 0);
}

static int64_t
run_open_draft (struct job *job)
{
  struct store_file *file = NULL;
  int result;

  if (turns_away (job))
    return 0;
  result = store_open_draft (job->store, &job->at, job->head->offset, &file);
  return admit_and_report (job, result, file);
}

/* Gives 1 if there is a stage. */
static int64_t
run_open_stage (struct job *job)
{
  struct store_file *stage = NULL;
  uint64_t start;
  int result;

  if (turns_away (job))
    return 0;
  result = store_open_stage (job->files[0], job->head->offset,
                             job->head->length, &start, &stage);
  return result < 0 || stage == NULL ? result : admit (job, 1, stage, 1);
}

/* The offset is not 0 for a draft, which is either still open or gone. */
static int64_t
run_reopen (struct job *job)
{
  struct guests *guests = &job->host->guests;
  struct guest *guest =
      guests_borrow (guests, job->sender, job->head->files[0]);
  struct store_file *file = NULL;
  int result;

  guests_return (guests, guest);
  if (guest != NULL || job->head->offset != 0)
    return guest != NULL ? 0 : -ESTALE;
  result = store_reopen (job->store, job->call->user, job->head->length,
                         (int)job->head->number, &file);
  if (result == 0)
    store_file_mark (file, 0, job->stat);
  return job_report (job, admit (job, result, file, 0), 0);
}

static int64_t
run_close (struct job *job)
{
  guests_close (&job->host->guests, job->sender, job->head->files[0]);
  return 0;
}

static int64_t
run_tag_draft (struct job *job)
{
  return store_tag_draft (job->files[0], &job->head->label.tag);
}

static int64_t
run_publish (struct job *job)
{
  return job_report (
      job, store_publish (job->files[0], &job->at, job->attributes, job->stat),
      job->at.flags);
}

static int64_t
recall_publish (struct job *job)
{
  return job_report_recalled (job, &job->at);
}

static int64_t
run_read (struct job *job)
{
  const ssize_t length = store_read (
      job->files[0], job->call->out,
      job->call->out != NULL ? job->head->out_size : job->head->length,
      job->head->offset, (uint32_t)job->head->number);

  if (store_file_is_intact (job->files[0]))
    job->call->answer.traits |= ANSWER_INTACT;
  return job_give (job, length, 1);
}

static int64_t
run_write (struct job *job)
{
  return store_write (job->files[0], job->call->in, job->head->in_length,
                      job->head->offset);
}

static int64_t
run_seek (struct job *job)
{
  return store_seek (job->files[0], job->head->offset, (int)job->head->number);
}

static int64_t
run_truncate (struct job *job)
{
  return store_truncate (job->files[0], job->head->length);
}

static int64_t
run_allocate (struct job *job)
{
  return store_allocate (job->files[0], (int)job->head->number,
                         (uint64_t)job->head->offset, job->head->length);
}

static int64_t
run_file_stat (struct job *job)
{
  store_file_stat (job->files[0], job->stat);
  return job_report (job, 0, 0);
}

static int64_t
run_file_mark (struct job *job)
{
  return job_report (
      job,
      store_file_mark (job->files[0], (uint32_t)job->head->number, job->stat),
      0);
}

static int64_t
run_splice (struct job *job)
{
  return store_splice (job->files[0], job->files[1],
                       (uint64_t)job->head->offset, job->head->length);
}

static int64_t
run_join (struct job *job)
{
  return store_join (job->files[0], job->files[1]);
}

const struct job_kind file_jobs[CALL_OPERATION_LIMIT] = {
  [CALL_OPEN] = { run_open, JOB_AT, 0, recall_open },
  [CALL_OPEN_DRAFT] = { run_open_draft, JOB_AT, 0, NULL },
  [CALL_OPEN_STAGE] = { run_open_stage, JOB_FILE, 0, NULL },
  [CALL_REOPEN] = { run_reopen, 0, 0, NULL },
  [CALL_CLOSE] = { run_close, JOB_NO_TERM, 0, NULL },
  [CALL_TAG_DRAFT] = { run_tag_draft, JOB_FILE, 0, NULL },
  [CALL_PUBLISH] = { run_publish, JOB_FILE | JOB_AT, 0, recall_publish },
  [CALL_READ] = { run_read, JOB_FILE, 0, NULL },
  [CALL_WRITE] = { run_write, JOB_FILE, 0, NULL },
  [CALL_SEEK] = { run_seek, JOB_FILE, 0, NULL },
  [CALL_TRUNCATE] = { run_truncate, JOB_FILE, 0, NULL },
  [CALL_ALLOCATE] = { run_allocate, JOB_FILE, 0, NULL },
  [CALL_FILE_STAT] = { run_file_stat, JOB_FILE, 0, NULL },
  [CALL_FILE_MARK] = { run_file_mark, JOB_FILE, 0, NULL },
  [CALL_SPLICE] = { run_splice, JOB_OTHER_FILE, 0, NULL },
  [CALL_JOIN] = { run_join, JOB_OTHER_FILE, 0, NULL },
};
