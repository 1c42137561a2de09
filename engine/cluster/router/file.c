#include "engine/cluster/router/file.h"

#include <fcntl.h>
#include <stdlib.h>

#include "engine/base/cause.h"
#include "engine/base/clock.h"
#include "engine/cluster/host/perform.h"
#include "engine/cluster/router/sync.h"

#define CLOSE_PATIENCE (100 * MILLISECOND)
/* By then its owner has closed the files of a node that it cannot hear. */
#define CLOSE_TRIES 120
#define REOPEN_LIMIT 8

struct unclosed {
  struct unclosed *next;
  uint32_t shard, tries;
  uint64_t key;
};

struct far_file *
far_file_create (struct router *router, const struct store_user *user,
                 int flags)
{
  struct far_file *file = malloc (sizeof *file);

  if (file == NULL)
    return NULL;
  *file = (struct far_file){
    .operations = router->operations,
    .router = router,
    .user = { .uid = user->uid,
              .gid = user->gid,
              .is_kernel = user->is_kernel },
    .key = ++router->file_keys,
    .flags = flags,
    .lock = PTHREAD_MUTEX_INITIALIZER,
  };
  return file;
}

static bool
try_closing (struct router *router, uint32_t shard, uint64_t key,
             int64_t patience)
{
  struct call call = call_of (CALL_CLOSE, 0, &router_user);

  call.head.files[0] = key;
  call.patience = patience;
  return router_send (router, shard, &call) == 0;
}

static void
keep_unclosed (struct router *router, struct unclosed *unclosed)
{
  pthread_mutex_lock (&router->lock);
  unclosed->next = router->unclosed;
  router->unclosed = unclosed;
  pthread_mutex_unlock (&router->lock);
}

static void
close_later (const struct far_file *file)
{
  struct unclosed *unclosed = malloc (sizeof *unclosed);

  if (unclosed == NULL)
    return;
  *unclosed = (struct unclosed){ .shard = file->shard, .key = file->key };
  keep_unclosed (file->router, unclosed);
}

void
far_files_tend (struct router *router, int64_t deadline, bool is_last)
{
  struct unclosed *next;

  pthread_mutex_lock (&router->lock);
  next = router->unclosed;
  router->unclosed = NULL;
  pthread_mutex_unlock (&router->lock);
  while (next != NULL) {
    struct unclosed *unclosed = next;

    next = unclosed->next;
    if (is_last || ++unclosed->tries > CLOSE_TRIES ||
        try_closing (router, unclosed->shard, unclosed->key,
                     clock_monotonic () < deadline ? CLOSE_PATIENCE : -1))
      free (unclosed);
    else
      keep_unclosed (router, unclosed);
  }
}

void
router_close (struct store_file *opened)
{
  struct far_file *file = far_file_of (opened);

  if (!try_closing (file->router, file->shard, file->key, CLOSE_PATIENCE))
    close_later (file);
  free (file);
}

static void
note_answer (struct far_file *file, const struct call *call)
{
  if (call->round != 0 &&
      !rounds_enter (&file->router->shards[file->shard].rounds, &file->latest,
                     call->round))
    file->has_lost = true;
  if ((call->answer.traits & ANSWER_WITH_STAT) == 0)
    return;
  pthread_mutex_lock (&file->lock);
  file->stat = call->answer.stat;
  pthread_mutex_unlock (&file->lock);
}

int
far_file_begin (struct far_file *file, const struct call *call, int64_t result,
                struct store_file **opened)
{
  file->shard = call->head.shard;
  if (result == -ETIMEDOUT)
    close_later (file);
  if (result < 0) {
    free (file);
    return (int)result;
  }
  file->id = call->answer.stat.id;
  note_answer (file, call);
  *opened = (struct store_file *)file;
  return 0;
}

struct call
far_file_call (struct far_file *file, enum call_operation operation,
               uint32_t traits)
{
  struct call call = call_of (operation, traits, &file->user);

  call.head.files[0] = file->key;
  return call;
}

static bool
has_lost_a_change (struct far_file *file)
{
  if (rounds_is_lost (&file->router->shards[file->shard].rounds, file->latest))
    file->has_lost = true;
  return file->has_lost;
}

static int
reopen (struct far_file *file, int64_t patience)
{
  struct call call = far_file_call (file, CALL_REOPEN, 0);
  int64_t result;

  call.head.length = file->id;
  call.head.number = file->flags;
  call.head.offset = file->is_draft;
  call.patience = patience;
  result = router_send (file->router, file->shard, &call);
  if (result == -ESTALE)
    return cause_refuse (file->is_draft ? EIO : ESTALE,
                         "the file had no name when its shard changed owners");
  if ((call.answer.traits & ANSWER_WITH_STAT) != 0 &&
      call.answer.stat.version != file->marked_version)
    file->is_spoilt = true;
  return (int)result;
}

/* A write after a lost one would leave a hole that nobody knows of. */
int64_t
far_file_send (struct far_file *file, struct far_file *other, struct call *call)
{
  for (unsigned reopened = 0; reopened < REOPEN_LIMIT; reopened++) {
    int64_t result;

    if ((call->head.traits & CALL_CHANGES) != 0 && has_lost_a_change (file))
      return sync_report_loss ();
    result = router_send (file->router, file->shard, call);
    if (result != NOT_OPEN_HERE) {
      note_answer (file, call);
      return result;
    }
    result = reopen (file, call->patience);
    if (result == 0 && other != NULL)
      result = reopen (other, call->patience);
    if (result < 0)
      return result;
  }
  return cause_refuse (EIO, "the file's shard keeps changing owners");
}

int
router_sync_file (struct store_file *opened)
{
  struct far_file *file = far_file_of (opened);
  const int result = sync_shard (file->router, file->shard, 0);

  return result == 0 && has_lost_a_change (file) ? sync_report_loss () : result;
}
