#include "tools/memfisd/replica/replica.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/checksum.h"
#include "engine/base/random.h"
#include "engine/store/operations.h"
#include "tools/memfisd/replica/files.h"

#define SEAL_SIZE 32
/* For the notes that are no failures, and the last that is one. */
#define KEPT_NOTE_BYTES (REPLICA_STATE_LIMIT + 4 * MEMFIS_PATH_MAX)

enum trait {
  NOT_TOP = 0x1,
  TWO_PATHS = 0x2,
  IN_DRAFT = 0x4,
};

static const struct {
  replica_action *action;
  unsigned traits;
} kinds[REPLICA_KIND_LIMIT] = {
  [REPLICA_MARK] = { replica_mark, 0 },
  [REPLICA_REMOVE] = { replica_remove, NOT_TOP },
  [REPLICA_FOLDER] = { replica_folder, 0 },
  [REPLICA_RENAME] = { replica_rename, NOT_TOP | TWO_PATHS },
  [REPLICA_KEEP] = { replica_keep, 0 },
  [REPLICA_PUT] = { replica_put, NOT_TOP },
  [REPLICA_BEGIN] = { replica_begin, NOT_TOP },
  [REPLICA_DATA] = { replica_data, IN_DRAFT },
  [REPLICA_FINISH] = { replica_finish, NOT_TOP | IN_DRAFT },
  [REPLICA_NODE] = { replica_node, NOT_TOP },
  [REPLICA_LINK] = { replica_link, NOT_TOP | TWO_PATHS },
  [REPLICA_DRESS] = { replica_dress, 0 },
  [REPLICA_COMPARE] = { replica_compare, 0 },
};

static uint64_t run;

static void
name_run (void)
{
  run = random_token ();
}

/* Copies of a volume have one id, but so must all nodes of a cluster. */
static uint64_t
name_store (struct store *store)
{
  return store_is_cluster (store) ? store_volume_id (store) : run;
}

struct replica *
replica_new (struct store *store, const struct store_user *user,
             struct store_file **draft)
{
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  struct replica *replica = malloc (sizeof *replica);

  pthread_once (&once, name_run);
  if (replica == NULL)
    return NULL;
  memset (replica, 0, offsetof (struct replica, notes));
  replica->store = store;
  replica->user = user;
  replica->draft = draft;
  return replica;
}

static void
add_note (struct replica *replica, struct replica_step note)
{
  if (replica->note_bytes + replica_step_bytes (&note) > sizeof replica->notes)
    return;
  replica_step_encode (&note, replica->notes + replica->note_bytes);
  replica->note_bytes += replica_step_bytes (&note);
}

/* Whether every later step would fail too. */
static bool
is_final (const struct replica *replica, uint8_t kind, int result)
{
  return kind <= REPLICA_SYNC || result == -ENOSPC || result == -EDQUOT ||
         result == -ENOMEM || result == -ETIMEDOUT ||
         (result == -EROFS && store_health (replica->store) < 0);
}

static void
note_failure (struct replica *replica, const struct replica_step *step,
              int result)
{
  const char *cause = store_explain (replica->store, result);

  replica->has_stopped = is_final (replica, step->kind, result);
  if (replica->has_stopped ||
      replica->note_bytes < sizeof replica->notes - KEPT_NOTE_BYTES)
    add_note (replica,
              (struct replica_step){
                  .kind = replica->has_stopped ? REPLICA_NOTE_STOP : step->kind,
                  .code = (uint32_t)-result,
                  .path = step->kind != REPLICA_OPEN &&
                                  strlen (step->path) <= MEMFIS_PATH_MAX
                              ? step->path
                              : "",
                  .other = cause });
  else if (!replica->has_overflowed) {
    replica->has_overflowed = true;
    add_note (replica, (struct replica_step){ .kind = REPLICA_NOTE_OVERFLOW });
  }
}

/* It tells a client that neither a crash nor another client has come between.
 */
static void
make_seal (const void *state, size_t length, char seal[SEAL_SIZE])
{
  snprintf (seal, SEAL_SIZE, "%016" PRIx64 "%08" PRIx32, run,
            checksum_extend (0, state, length));
}

static int
open_top (struct replica *replica, const struct replica_step *step)
{
  struct store_at at = replica_at (replica, step->path, 0);
  struct memfis_stat stat = { 0 };
  char seal[SEAL_SIZE];
  ssize_t length = 0;
  int result;

  at.flags = 0;
  result = strlen (step->path) > MEMFIS_PATH_MAX
               ? -ENAMETOOLONG
               : store_locate (replica->store, &at, true, replica->top);
  if (result < 0)
    return result;
  at = replica_at (replica, replica->top, 0);
  result = store_stat (replica->store, &at, &stat);
  if (result == 0)
    length = S_ISDIR (stat.mode)
                 ? store_get_xattr (replica->store, &at, REPLICA_XATTR,
                                    replica->scratch.bytes, REPLICA_STATE_LIMIT)
                 : -ENOTDIR;
  if ((result < 0 && result != -ENOENT) || (length < 0 && length != -ENODATA))
    return result < 0 ? result : (int)length;
  length = MAX (length, 0);
  make_seal (replica->scratch.bytes, (size_t)length, seal);
  if (step->other[0] != '\0' && strcmp (step->other, seal) != 0)
    return -ESTALE;
  replica->is_open = true;
  if (step->other[0] == '\0')
    add_note (replica, (struct replica_step){
                           .kind = REPLICA_NOTE_PLACE,
                           .number = stat.size,
                           .mtime = (int64_t)name_store (replica->store),
                           .path = replica->top,
                           .other = seal,
                           .data = replica->scratch.bytes,
                           .length = (size_t)length });
  return 0;
}

/* Only the latest counts, so there is always room for it. */
static void
note_seal (struct replica *replica, const struct replica_step *mark)
{
  struct replica_step note;
  char seal[SEAL_SIZE];
  ssize_t size;

  make_seal (mark->data, mark->length, seal);
  for (size_t at = 0; at < replica->note_bytes; at += (size_t)size) {
    size = replica_step_decode (&note, replica->notes + at,
                                replica->note_bytes - at);
    if (note.kind == REPLICA_NOTE_SEAL) {
      note.other = seal;
      note.path = NULL;
      replica_step_encode (&note, replica->notes + at);
      return;
    }
  }
  add_note (replica,
            (struct replica_step){ .kind = REPLICA_NOTE_SEAL, .other = seal });
}

/* NAME is "", or has no part that is empty, "." or "..". */
static int
place_within (const struct replica *replica, const char *name, bool may_be_top,
              char path[MEMFIS_PATH_MAX + 1])
{
  for (const char *part = name; *name != '\0' || !may_be_top; part++) {
    const size_t length = strcspn (part, "/");

    if (length <= 2 && strspn (part, ".") == length)
      return -EINVAL;
    part += length;
    if (*part == '\0')
      break;
  }
  return replica_join (path, replica->top, name);
}

static int
change (struct replica *replica, const struct replica_step *step)
{
  const unsigned traits = kinds[step->kind].traits;
  struct replica_job job;
  int result;

  job.replica = replica;
  job.step = step;
  result =
      place_within (replica, step->path, (traits & NOT_TOP) == 0, job.path);
  if (result == 0 && (traits & TWO_PATHS) != 0)
    result = place_within (replica, step->other, false, job.other);
  if ((traits & IN_DRAFT) == 0)
    replica_drop_draft (replica);
  if (result == 0)
    result = kinds[step->kind].action (&job);
  if (result == 0 && step->kind == REPLICA_MARK)
    note_seal (replica, step);
  if (result > 0 && step->kind == REPLICA_COMPARE)
    add_note (replica, (struct replica_step){ .kind = REPLICA_NOTE_SAME });
  return result;
}

/* A cluster's shards commit apart, and one may lose changes while the stream
 * goes on.  On one volume the log keeps the steps in order.
 */
static int
keep_order (struct replica *replica)
{
  return store_is_cluster (replica->store)
             ? store_commit (replica->store, &replica->ledger)
             : 0;
}

static int
carry_out (struct replica *replica, const struct replica_step *step)
{
  int result;

  if (step->kind == REPLICA_OPEN)
    return open_top (replica, step);
  if (step->kind == REPLICA_SYNC)
    return store_commit (replica->store, &replica->ledger);
  if (step->kind != REPLICA_MARK)
    return change (replica, step);
  result = keep_order (replica);
  if (result == 0)
    result = change (replica, step);
  return result < 0 ? result : keep_order (replica);
}

static ssize_t
apply (struct replica *replica, const uint8_t *bytes, size_t length)
{
  struct replica_step step;
  size_t done = 0;
  ssize_t size;

  while ((size = replica_step_decode (&step, bytes + done, length - done)) >
         0) {
    int result;

    done += (size_t)size;
    if (replica->has_stopped)
      continue;
    if (step.kind == 0 || step.kind >= REPLICA_KIND_LIMIT ||
        (step.kind == REPLICA_OPEN) == replica->is_open)
      return -EINVAL;
    result = carry_out (replica, &step);
    if (result < 0)
      note_failure (replica, &step, result);
  }
  return size < 0 ? size : (ssize_t)done;
}

ssize_t
replica_apply (struct replica *replica, const uint8_t *bytes, size_t length)
{
  static const struct replica_step sync = { .kind = REPLICA_SYNC, .path = "" };
  struct store_ledger *callers = store_current_ledger ();
  ssize_t taken;
  int result;

  store_keep_ledger (&replica->ledger);
  taken = apply (replica, bytes, length);
  /* The stream may end here, and its ledger with it. */
  result = replica->has_stopped ? 0 : keep_order (replica);
  if (result < 0)
    note_failure (replica, &sync, result);
  store_keep_ledger (callers);
  return taken;
}
