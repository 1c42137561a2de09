/* Imports an incremental archive.
 *
 * Everything in one can be done twice, but for its renames.  So the folder's
 * state counts the steps up to the latest, and a second attempt skips those.
 */

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/transfer/follow/chain.h"
#include "tools/memfisctl/transfer/sinks/replica.h"

struct restore {
  struct sink sink;
  struct sink *files; /* The store's, or else the replica's. */
  struct memfis *store;
  const char *name;
  bool has_begun, is_chained;
  struct replica_sink replica;
  struct copy_state state; /* The archive's. */
  uint64_t steps_read, steps_skipped;
};

static void
refuse (struct restore *self, const char *why)
{
  copy_refuse (self->sink.copy, self->name, why);
  self->sink.copy->stopped = true;
}

/* The name changed as the archive was made, and the next one mends that. */
static bool
excuse (void *unused, const struct replica_step *note)
{
  (void)unused;
  return note->kind == REPLICA_DRESS &&
         (note->code == ENOENT || note->code == ENOTDIR ||
          note->code == EEXIST || note->code == ELOOP);
}

static void
save_progress (struct restore *self, uint64_t steps_done)
{
  self->state.progress = steps_done + 1;
  replica_save (&self->replica, &self->state);
}

static void
refuse_order (struct restore *self, const struct copy_state *found)
{
  char has[64] = "no archive of it", why[256];

  if (self->replica.has_state &&
      found->number != self->state.number - 1 + (found->progress != 0))
    snprintf (has, sizeof has, "%sarchive %" PRIu64,
              found->progress != 0 ? "a part of " : "", found->number);
  snprintf (why, sizeof why,
            "it is archive %" PRIu64 " of its chain, but the folder has %s; "
            "import them in order, from archive 0",
            self->state.number, has);
  refuse (self, why);
}

static void
begin_chain (struct restore *self, const struct replica_step *header)
{
  struct copy_state found = { 0 };
  bool is_open;

  if (header->kind != REPLICA_MARK ||
      !state_decode (&self->state, header->data, header->length)) {
    refuse (self, "its list of changes is damaged, or of a newer release");
    return;
  }
  self->is_chained = true;
  self->replica.link = link_to_store (self->store);
  if (self->state.number > 0) {
    self->files->finish (self->files);
    self->files = &self->replica.sink;
  }
  is_open = replica_open (&self->replica, self->sink.copy, &found);
  if (is_open && self->state.number == 0 && self->replica.has_state &&
      self->replica.names > 0 && strcmp (found.origin, self->state.origin) != 0)
    refuse (self, "it starts a chain, but the folder has a mirror or another "
                  "archive; import it into a new or empty folder");
  else if (is_open && self->state.number > 0) {
    if (strcmp (found.origin, found.progress != 0 ? self->state.origin
                                                  : header->other) != 0 ||
        !self->replica.has_state)
      refuse_order (self, &found);
    self->steps_skipped = found.progress - (found.progress != 0);
  }
  if (!self->sink.copy->stopped) {
    save_progress (self, self->steps_skipped);
    replica_settle (&self->replica);
  }
  state_clear (&found);
}

static void
take_step (struct restore *self, const struct replica_step *step)
{
  const bool is_rename = step->kind == REPLICA_RENAME;

  if (self->files != &self->replica.sink ||
      (!is_rename && step->kind != REPLICA_REMOVE &&
       step->kind != REPLICA_FOLDER && step->kind != REPLICA_KEEP &&
       step->kind != REPLICA_DRESS)) {
    refuse (self, "it has a change that this release does not know");
    return;
  }
  if (self->steps_read++ < self->steps_skipped)
    return;
  if (is_rename)
    save_progress (self, self->steps_read - 1);
  self->files->step (self->files, step);
  if (is_rename)
    save_progress (self, self->steps_read);
}

static bool
read_steps (struct restore *self, const struct item *item)
{
  struct replica_step step;
  struct chunk chunk;
  ssize_t size;

  if (content_next (item->content, &chunk) < 0)
    return false;
  for (size_t at = 0; at < chunk.length && !self->sink.copy->stopped;
       at += (size_t)size) {
    size = replica_step_decode (&step, (const uint8_t *)chunk.data + at,
                                chunk.length - at);
    if (size <= 0 || !chunk.is_last)
      refuse (self, "its list of changes is damaged");
    else if (self->is_chained)
      take_step (self, &step);
    else
      begin_chain (self, &step);
  }
  return true;
}

static bool
holds_steps (const struct item *item)
{
  return item->is_backup && item->content != NULL && item->xattr_count > 0 &&
         strcmp (item->xattrs[0].name, CHAIN_XATTR) == 0;
}

static bool
add (struct sink *sink, const struct item *item)
{
  struct restore *self = (struct restore *)sink;
  const bool may_hold_steps = self->is_chained || !self->has_begun;

  self->has_begun = true;
  return may_hold_steps && holds_steps (item)
             ? read_steps (self, item)
             : self->files->add (self->files, item);
}

static void
finish (struct sink *sink)
{
  struct restore *self = (struct restore *)sink;

  if (self->files != &self->replica.sink)
    self->files->finish (self->files);
  if (self->is_chained) {
    self->state.progress = 0;
    if (replica_settle (&self->replica))
      replica_save (&self->replica, &self->state);
    self->replica.sink.finish (&self->replica.sink);
    if (self->replica.failure.code != 0)
      fail ("stopped at %.*s: %s", MEMFIS_PATH_MAX, self->replica.top,
            self->replica.failure.text);
    self->replica.link->free (self->replica.link);
  }
  state_clear (&self->state);
  free (self);
}

void
restore_wrap_sink (struct copy *copy, struct memfis *store, const char *top,
                   const char *name)
{
  struct restore *self = must (calloc (1, sizeof *self));

  self->sink = (struct sink){ .add = add, .finish = finish, .copy = copy };
  self->files = copy->sink;
  self->store = store;
  self->name = name;
  self->replica.top = top;
  self->replica.excuse = excuse;
  copy->sink = &self->sink;
}
