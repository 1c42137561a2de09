/* Writes an incremental archive. */

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/random.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/transfer/follow/chain.h"
#include "tools/memfisctl/transfer/follow/send.h"
#include "tools/memfisctl/transfer/local.h"
#include "tools/memfisctl/transfer/steps.h"

#define NOT_A_STATE "not the state file of an incremental export"

/* Steps that follow a file can wait, so they share a member. */
struct chain_sink {
  struct sink sink, *tar;
  bool is_first; /* Of its chain. */
  bool has_items;
  struct text steps;
};

static void
write_steps (struct chain_sink *self)
{
  struct copy *copy = self->sink.copy;
  const uint64_t files = copy->files, bytes = copy->bytes;
  struct memory_content memory;
  struct item item = { .path = CHAIN_MEMBER,
                       .stat = { .mode = S_IFREG | S_IRUSR | S_IWUSR,
                                 .size = self->steps.length,
                                 .mtime = clock_wall (),
                                 .links = 1 },
                       .content = &memory.content };

  if (self->steps.length == 0 || copy->stopped)
    return;
  memory_content_init (&memory, self->steps.bytes, self->steps.length);
  item_add_xattr (&item, CHAIN_XATTR, "1", 1);
  self->tar->add (self->tar, &item);
  item_free_xattrs (&item);
  self->steps.length = 0;
  copy->files = files;
  copy->bytes = bytes;
}

static void
take_step (struct sink *sink, const struct replica_step *step)
{
  struct chain_sink *self = (struct chain_sink *)sink;

  if (self->is_first && step->kind != REPLICA_MARK)
    return;
  if (self->steps.length + replica_step_bytes (step) > CHUNK_LIMIT)
    write_steps (self);
  steps_add (&self->steps, step);
}

static bool
add (struct sink *sink, const struct item *item)
{
  struct chain_sink *self = (struct chain_sink *)sink;

  if (!self->has_items)
    write_steps (self);
  self->has_items = true;
  return !sink->copy->stopped && self->tar->add (self->tar, item);
}

static void
finish (struct sink *sink)
{
  struct chain_sink *self = (struct chain_sink *)sink;

  write_steps (self);
  self->tar->finish (self->tar);
  free (self->steps.bytes);
}

/* A missing or empty file starts a chain. */
static bool
load_state (const char *name, struct copy_state *state)
{
  size_t length;
  void *bytes;
  bool is_sound;

  if (access (name, F_OK) < 0 && errno == ENOENT)
    return true;
  if (!input_read_whole (name, REPLICA_STATE_LIMIT, NOT_A_STATE, &bytes,
                         &length))
    return false;
  is_sound = length == 0 || state_decode (state, bytes, length);
  if (!is_sound)
    fail ("%s: " NOT_A_STATE, name);
  free (bytes);
  return is_sound;
}

/* What is neither a file nor a folder has nothing to sync. */
static bool
sync_path (const char *name)
{
  struct stat found;
  bool is_synced;
  int fd;

  if (stat (name, &found) == 0 && !S_ISREG (found.st_mode) &&
      !S_ISDIR (found.st_mode))
    return true;
  fd = open (name, O_RDONLY);
  is_synced = fd < 0 ? errno == EACCES : fsync (fd) == 0 || errno == EINVAL;
  if (!is_synced)
    fail_locally (name, errno);
  if (fd >= 0)
    close (fd);
  return is_synced;
}

static bool
sync_archive (const char *name)
{
  char *folder = must (strdup (name));
  bool is_synced = true;

  if (!path_is_stream (name))
    is_synced = sync_path (name) && sync_path (dirname (folder));
  else if (fsync (STDOUT_FILENO) < 0 && errno != EINVAL && errno != EROFS) {
    fail_locally ("standard output", errno);
    is_synced = false;
  }
  free (folder);
  return is_synced;
}

static bool
save_state (const char *name, const struct copy_state *state)
{
  struct memory_content memory;
  struct text text = { 0 };
  struct output output;
  int code;

  if (!output_open (&output, name, S_IRUSR | S_IWUSR))
    return false;
  state_encode (state, &text);
  memory_content_init (&memory, text.bytes, text.length);
  code = -content_write_locally (&memory.content, output.fd, false);
  if (code == 0 && fsync (output.fd) < 0 && errno != EINVAL)
    code = errno;
  if (code != 0)
    fail_locally (name, code);
  free (text.bytes);
  return output_close (&output, code == 0);
}

/* Rather now than after hours of work. */
static bool
can_save (const char *name)
{
  struct output output;

  if (!output_open (&output, name, S_IRUSR | S_IWUSR))
    return false;
  output_close (&output, false);
  return true;
}

static void
stop (struct copy *copy, const struct backup *backup, int result)
{
  if (!copy->stopped)
    plan_explain (backup->top, result);
  if (!copy->stopped && result == -ESTALE)
    fail ("remove %s to start a new chain with a full archive",
          backup->state_file);
  copy->failures++;
  copy->stopped = true;
}

static void
write_header (struct copy *copy, struct copy_state *state, bool is_first)
{
  struct copy_state told = { .number = state->number + !is_first,
                             .time = clock_wall (),
                             .cursor = "none",
                             .blurred = "none" };
  struct text text = { 0 };

  snprintf (told.origin, sizeof told.origin, "archive-%016" PRIx64,
            random_token ());
  state_encode (&told, &text);
  copy_step (copy, &(struct replica_step){ .kind = REPLICA_MARK,
                                           .other = state->origin,
                                           .data = text.bytes,
                                           .length = text.length });
  memcpy (state->origin, told.origin, sizeof told.origin);
  state->number = told.number;
  state->time = told.time;
  free (text.bytes);
}

static void
write_archive (struct plan *plan, const struct backup *backup, bool is_first)
{
  struct copy *copy = plan->copy;
  struct chain_sink chain = { { add, finish, copy, take_step },
                              copy->sink,
                              .is_first = is_first };
  int result = 0;

  copy->sink = &chain.sink;
  write_header (copy, &plan->state, is_first);
  if (!is_first)
    result = plan_read (plan);
  if (result == 0) {
    plan_retry (plan);
    plan_send (plan, &(struct send_options){ 0 });
    result = plan_conclude (plan);
  }
  if (result < 0)
    stop (copy, backup, result);
  copy_finish (copy);
  copy->sink = NULL;
}

void
backup_run (struct copy *copy, const struct backup *backup)
{
  struct plan plan = { copy, backup->store, .top = backup->top };
  bool is_first, is_done = false;
  int result;

  if (load_state (backup->state_file, &plan.state) &&
      can_save (backup->state_file)) {
    is_first = plan.state.origin[0] == '\0';
    result = is_first ? plan_begin (&plan) : plan_resume (&plan);
    if (result < 0)
      stop (copy, backup, result);
    else if (sink_open_tar (copy, backup->archive)) {
      write_archive (&plan, backup, is_first);
      plan_list_owed (&plan);
      is_done = !copy->stopped && sync_archive (backup->archive) &&
                save_state (backup->state_file, &plan.state);
    }
  }
  copy->failures += !is_done && !copy->stopped;
  copy->stopped = !is_done;
  plan_clear (&plan);
}
