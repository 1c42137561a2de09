#include "engine/cluster/host/perform.h"

#include "engine/base/array.h"
#include "engine/base/cause.h"
#include "engine/cluster/host/job.h"
#include "engine/store/admin.h"

static const struct job_kind *
find_kind (uint16_t operation)
{
  static const struct job_kind *const tables[] = { name_jobs, file_jobs,
                                                   admin_jobs, folder_jobs };

  for (size_t i = 0;
       operation < CALL_OPERATION_LIMIT && i < ARRAY_LENGTH (tables); i++)
    if (tables[i][operation].run != NULL)
      return &tables[i][operation];
  return NULL;
}

static struct store_at
at_of (const struct call *call, size_t index)
{
  const struct call_place *place = &call->head.places[index];

  return (struct store_at){ call->user, (uint32_t)place->base,
                            call->paths[index], place->flags,
                            place->if_version };
}

static bool
is_whole (const struct call *call, const struct job_kind *kind)
{
  return ((kind->needs & JOB_AT) == 0 || call->paths[0] != NULL) &&
         ((kind->needs & JOB_TO) == 0 || call->paths[1] != NULL) &&
         ((kind->needs & JOB_NAME) == 0 || call->name != NULL) &&
         (call->out != NULL ? call->head.out_size : 0) >= kind->out_size;
}

static int64_t
run_with_files (struct job *job, const struct job_kind *kind)
{
  const size_t count = kind->needs & JOB_OTHER_FILE ? 2
                       : kind->needs & JOB_FILE     ? 1
                                                    : 0;
  struct guests *guests = &job->host->guests;
  struct guest *borrowed[2] = { NULL, NULL };
  int64_t result = 0;

  for (size_t i = 0; i < count && result == 0; i++) {
    borrowed[i] = guests_borrow (guests, job->sender, job->head->files[i]);
    if (borrowed[i] == NULL)
      result = NOT_OPEN_HERE;
    else
      job->files[i] = borrowed[i]->file;
  }
  if (result == 0)
    result = kind->run (job);
  for (size_t i = 0; i < count; i++)
    guests_return (guests, borrowed[i]);
  return result;
}

static int64_t
run_once (struct job *job, const struct job_kind *kind, uint32_t ticket)
{
  struct call *call = job->call;
  const struct store_errand errand = { job->sender, ticket, call->head.stamp,
                                       call->user, job->stat };
  int64_t result;

  if ((kind->needs & JOB_ONE_SHARD) != 0 &&
      store_leads_to_shards (job->store, &job->at))
    return cause_refuse (EXDEV, CAUSE_SPANS_SHARDS);
  if (call->head.stamp == 0)
    return run_with_files (job, kind);
  if (store_recall (job->store, &errand, &call->answer.result,
                    &job->recalled_version))
    return kind->recall != NULL ? kind->recall (job) : call->answer.result;
  result = store_begin_errand (job->store, &errand);
  if (result == 0)
    result = run_with_files (job, kind);
  store_end_errand ();
  return result;
}

/* A base that is gone stays unpinned, and means nothing: its call fails, unless
 * an earlier try has made it.
 */
static bool
pin_base (const struct job *job, struct store_at *at, size_t index)
{
  if (at->path == NULL || at->base == STORE_ROOT)
    return false;
  if (store_pin (job->store, job->head->places[index].base) == 0)
    return true;
  at->base = 0;
  return false;
}

/* A folder that was known by its id before it got shards. */
static bool
means_seal (const struct job *job)
{
  struct memfis_stat stat;

  return job->at.path[0] == '\0' && (job->head->traits & CALL_ON_SEAL) == 0 &&
         store_stat (job->store,
                     &(struct store_at){ job->at.user, job->at.base, "", 0, 0 },
                     &stat) == 0 &&
         (stat.flags & STORE_STAT_SEALED) != 0;
}

static int64_t
run_pinned (struct job *job, const struct job_kind *kind, uint32_t ticket)
{
  const bool pins_at = pin_base (job, &job->at, 0);
  const bool pins_to = pin_base (job, &job->to, 1);
  const int64_t result =
      pins_at && means_seal (job) ? -EREMOTE : run_once (job, kind, ticket);

  if (pins_at)
    store_unpin (job->store, job->head->places[0].base);
  if (pins_to)
    store_unpin (job->store, job->head->places[1].base);
  return result;
}

static int64_t
run_inside (struct host *host, struct call *call, const struct job_kind *kind,
            uint64_t sender, uint32_t ticket)
{
  const uint32_t traits = call->head.traits;
  struct job job = {
    .host = host,
    .store = host->tenure.store,
    .call = call,
    .head = &call->head,
    .sender = sender,
    .at = at_of (call, 0),
    .to = at_of (call, 1),
    .attributes = traits & CALL_WITH_ATTRIBUTES ? &call->head.attributes : NULL,
    .stat = &call->answer.stat,
  };

  if ((traits & CALL_KEEPS_TAGS) != 0 && !host->keeps_tags) {
    store_keep_tags (job.store);
    host->keeps_tags = true;
  }
  return run_pinned (&job, kind, ticket);
}

/* The successor knows from the receipt what became of it. */
static bool
is_for_successor (const struct host *host, const struct call *call)
{
  return (call->user->is_elsewhere ||
          (call->head.traits & CALL_CHANGES) == 0) &&
         store_health (host->tenure.store) == -ESTALE;
}

void
host_perform (struct host *host, struct call *call, uint64_t sender,
              uint32_t ticket)
{
  const struct job_kind *kind = find_kind (call->head.operation);
  struct answer *answer = &call->answer;

  *answer = (struct answer){ 0 };
  call->cause = NULL;
  if (kind == NULL || !is_whole (call, kind))
    answer->result = kind == NULL ? -ENOSYS : -EINVAL;
  else if (!(kind->needs & JOB_NO_TERM ? host_visit (host) : host_enter (host)))
    answer->traits = ANSWER_TURNED_AWAY;
  else {
    answer->result = run_inside (host, call, kind, sender, ticket);
    answer->lineage = host->tenure.lineage;
    if (answer->result < 0) {
      call->cause = store_explain (host->tenure.store, (int)answer->result);
      if (is_for_successor (host, call))
        answer->traits = ANSWER_TURNED_AWAY;
    }
    host_leave (host);
  }
}

static bool
has_changed (const struct host *host, const struct call *call)
{
  return call->head.shard == host->shard && call->head.stamp != 0 &&
         call->answer.result >= 0 &&
         (call->answer.traits & (ANSWER_TURNED_AWAY | ANSWER_SKIPPED)) == 0;
}

void
host_settle (struct host *host, struct call *calls, size_t count)
{
  bool is_durable = false, is_lost = true;
  uint64_t lineage = 0;
  int result = 0;

  if (host_visit (host)) {
    lineage = host->tenure.lineage;
    result = store_settle (host->tenure.store, calls[0].user);
    is_durable = store_settles_durably (host->tenure.store);
    is_lost = result < 0 && store_health (host->tenure.store) == -ESTALE;
    host_leave (host);
  }
  for (size_t i = 0; i < count; i++) {
    struct answer *answer = &calls[i].answer;

    if (!has_changed (host, &calls[i]))
      continue;
    if (is_lost || answer->lineage != lineage)
      answer->traits = ANSWER_TURNED_AWAY;
    else if (result < 0)
      answer->result = result;
    else if (is_durable)
      answer->traits |= ANSWER_DURABLE;
  }
}

void
host_prefetch (struct host *host, const struct call *call)
{
  const struct store_at at = at_of (call, 0);

  if (at.path != NULL && at.base == STORE_ROOT && host_enter (host)) {
    store_prefetch (host->tenure.store, &at);
    host_leave (host);
  }
}
