#include "tools/memfisctl/transfer/sinks/replica.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/checksum.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/transfer/steps.h"

/* Small enough that the two sides work at once. */
#define SEND_BYTES (256 * KIB)
/* From this size on, it is worth a round trip to learn if the file is there. */
#define COMPARED_BYTES (256 * KIB)
/* A link gives up on a silent peer, so neither side may read for minutes. */
#define COMPARED_BYTES_MOST (4 * GIB)
#define SILENT_CHUNKS 64

static void
stop (struct replica_sink *self, int code, const char *why, bool is_hopeless)
{
  if (self->failure.code == 0) {
    error_set (&self->failure, code, "%s", why);
    self->is_hopeless = is_hopeless;
    self->sink.copy->failures++;
  }
  self->sink.copy->stopped = true;
}

static void
lose_link (struct replica_sink *self)
{
  stop (self, EIO, self->link->error.text, self->link->is_hopeless);
  self->is_streaming = false;
}

static void
send_steps (struct replica_sink *self)
{
  if (self->steps.length > 0 && self->failure.code == 0 &&
      !self->link->send (self->link, self->steps.bytes, self->steps.length))
    lose_link (self);
  self->steps.length = 0;
}

static void
begin_stream (struct replica_sink *self)
{
  self->is_streaming = true;
  steps_add (&self->steps, &(struct replica_step){ .kind = REPLICA_OPEN,
                                                   .path = self->top,
                                                   .other = self->seal });
}

static void
take_step (struct sink *sink, const struct replica_step *step)
{
  struct replica_sink *self = (struct replica_sink *)sink;

  if (self->failure.code != 0)
    return;
  if (!self->is_streaming)
    begin_stream (self);
  if (self->steps.length + replica_step_bytes (step) > SEND_BYTES)
    send_steps (self);
  steps_add (&self->steps, step);
}

static void
describe_failure (const struct replica_step *note, struct error *error)
{
  const bool has_cause = note->other[0] != '\0';

  error_set (error, EIO, "%s%s%s%s", strerror ((int)note->code),
             has_cause ? " (" : "", note->other, has_cause ? ")" : "");
}

static void
take_stop (struct replica_sink *self, const struct replica_step *note)
{
  const uint32_t code = note->code;
  struct error why;

  describe_failure (note, &why);
  stop (self, (int)MAX (code, 1),
        code == ESTALE ? "its memfisd has restarted, or something else has "
                         "taken over the copy"
                       : why.text,
        code == EACCES || code == EPERM || code == ENOTDIR || code == ELOOP ||
            code == ENAMETOOLONG);
}

static void
take_failure (struct replica_sink *self, const struct replica_step *note)
{
  struct error why;
  char *path;

  if (self->excuse != NULL && self->excuse (self->excuser, note))
    return;
  path = path_join (self->top, note->path);
  describe_failure (note, &why);
  fail ("%.*s, in the copy: %s", MEMFIS_PATH_MAX, path,
        note->kind == REPLICA_NOTE_OVERFLOW ? "many more files have failed"
                                            : why.text);
  self->sink.copy->failures++;
  free (path);
}

static void
take_note (struct replica_sink *self, const struct replica_step *note,
           struct copy_state *state)
{
  if (note->kind == REPLICA_NOTE_PLACE && state != NULL) {
    self->server = (uint64_t)note->mtime;
    self->names = note->number;
    self->has_state = state_decode (state, note->data, note->length);
    snprintf (self->place, sizeof self->place, "%s", note->path);
  }
  if (note->kind == REPLICA_NOTE_PLACE || note->kind == REPLICA_NOTE_SEAL)
    snprintf (self->seal, sizeof self->seal, "%s", note->other);
  else if (note->kind == REPLICA_NOTE_SAME)
    self->found_same = true;
  else if (note->kind == REPLICA_NOTE_STOP)
    take_stop (self, note);
  else
    take_failure (self, note);
}

static bool
end_stream (struct replica_sink *self, struct copy_state *state)
{
  static uint8_t notes[REPLICA_NOTES_LIMIT];
  struct replica_step note;
  ssize_t length = 0, size;

  send_steps (self);
  if (self->is_streaming && (length = self->link->end (self->link, notes)) < 0)
    lose_link (self);
  self->is_streaming = false;
  for (ssize_t at = 0; at < length; at += size) {
    size = replica_step_decode (&note, notes + at, (size_t)(length - at));
    if (size <= 0)
      break;
    take_note (self, &note, state);
    if (at + size == length)
      length = 0;
  }
  if (length > 0 || self->seal[0] == '\0')
    stop (self, EPROTO, "the answer is not memfisd's", true);
  return !self->sink.copy->stopped;
}

bool
replica_settle (struct replica_sink *self)
{
  return end_stream (self, NULL);
}

void
replica_sync (struct replica_sink *self)
{
  take_step (&self->sink, &(struct replica_step){ .kind = REPLICA_SYNC });
}

void
replica_save (struct replica_sink *self, const struct copy_state *state)
{
  struct text text = { 0 };

  state_encode (state, &text);
  take_step (&self->sink, &(struct replica_step){ .kind = REPLICA_MARK,
                                                  .data = text.bytes,
                                                  .length = text.length });
  free (text.bytes);
}

/* Reads it all, and leaves it rewound. */
static bool
sum_content (struct replica_sink *self, struct content *content, uint32_t *sum)
{
  struct chunk chunk = { 0 };

  *sum = 0;
  content->rewind (content);
  for (size_t count = 1; !chunk.is_last && content_next (content, &chunk) == 0;
       count++) {
    *sum = checksum_extend (*sum, chunk.data, chunk.length);
    if (self->is_streaming && count % SILENT_CHUNKS == 0) {
      take_step (&self->sink, &(struct replica_step){ .kind = REPLICA_DATA });
      send_steps (self);
    }
  }
  content->rewind (content);
  return content->failure == 0;
}

static bool
ask (struct replica_sink *self, const struct replica_step *question)
{
  self->found_same = false;
  take_step (&self->sink, question);
  return replica_settle (self) && self->found_same;
}

static bool
is_there (struct replica_sink *self, const struct item *item)
{
  struct replica_step question = { .kind = REPLICA_COMPARE,
                                   .mtime = item->stat.mtime,
                                   .number = item->stat.size,
                                   .path = item->path };

  if (item->stat.size < COMPARED_BYTES ||
      item->stat.size > COMPARED_BYTES_MOST || item->stat.links != 1 ||
      item->content->may_have_changed == NULL || !ask (self, &question) ||
      !sum_content (self, item->content, &question.code))
    return false;
  question.mode = 1;
  return ask (self, &question);
}

static void
send_chunk (struct replica_sink *self, const struct chunk *chunk)
{
  for (size_t at = 0; at < chunk->length; at += REPLICA_DATA_LIMIT)
    take_step (&self->sink,
               &(struct replica_step){
                   .kind = REPLICA_DATA,
                   .number = chunk->offset + at,
                   .data = (const uint8_t *)chunk->data + at,
                   .length = MIN (chunk->length - at, REPLICA_DATA_LIMIT) });
}

/* Bytes that read the same twice are of one moment.  So a file that is only
 * appended to is always copied.
 */
static bool
is_torn (struct replica_sink *self, struct content *content, uint32_t sent)
{
  uint32_t sum;

  if (content->may_have_changed == NULL || !content->may_have_changed (content))
    return false;
  if (sum_content (self, content, &sum) && sum != sent)
    content->failure = EAGAIN;
  return content->failure != 0;
}

/* STEP describes the file.  Any other step discards a draft. */
static bool
send_in_pieces (struct replica_sink *self, const struct item *item,
                struct replica_step step, struct chunk chunk)
{
  const bool is_dense =
      item->content->size >= 0 || item->stat.allocated >= item->stat.size;
  uint32_t sum = 0;

  take_step (&self->sink, &(struct replica_step){
                              .kind = REPLICA_BEGIN,
                              .number = is_dense ? item->stat.size : UINT64_MAX,
                              .path = item->path });
  for (;;) {
    send_chunk (self, &chunk);
    sum = checksum_extend (sum, chunk.data, chunk.length);
    if (chunk.is_last)
      break;
    if (self->sink.copy->stopped || content_next (item->content, &chunk) < 0)
      return false;
  }
  if (is_torn (self, item->content, sum))
    return false;
  step.kind = REPLICA_FINISH;
  step.number = chunk.offset + chunk.length;
  take_step (&self->sink, &step);
  return true;
}

static bool
add_file (struct replica_sink *self, const struct item *item,
          struct replica_step step)
{
  struct chunk chunk;

  if (is_there (self, item)) {
    step.kind = REPLICA_DRESS;
    take_step (&self->sink, &step);
    return true;
  }
  if (item->content->failure != 0 || content_next (item->content, &chunk) < 0)
    return false;
  if (chunk.is_last && chunk.offset == 0 &&
      chunk.length <= REPLICA_DATA_LIMIT) {
    step.data = chunk.data;
    step.length = chunk.length;
    take_step (&self->sink, &step);
  }
  else if (!send_in_pieces (self, item, step, chunk))
    return false;
  copy_count (self->sink.copy, S_IFREG, item->stat.size);
  return true;
}

static bool
add (struct sink *sink, const struct item *item)
{
  struct replica_sink *self = (struct replica_sink *)sink;
  struct replica_step step = step_of_item (REPLICA_PUT, item, &self->xattrs);

  if (step.xattr_bytes > REPLICA_STEP_LIMIT - REPLICA_DATA_LIMIT - 64 * KIB ||
      (item->target != NULL && strlen (item->target) > MEMFIS_PATH_MAX) ||
      (item->link != NULL && strlen (item->link) > MEMFIS_PATH_MAX) ||
      strlen (item->path) > MEMFIS_PATH_MAX) {
    copy_refuse (sink->copy, item->path,
                 "skipped, since its name or attributes are too long");
    return false;
  }
  if (item->content != NULL)
    return add_file (self, item, step);
  step.kind = item->link != NULL          ? REPLICA_LINK
              : S_ISDIR (item->stat.mode) ? REPLICA_FOLDER
                                          : REPLICA_NODE;
  step.other = item->link != NULL ? item->link : item->target;
  step.number = item->stat.rdev;
  take_step (sink, &step);
  if (*item->path != '\0')
    copy_count (sink->copy, item->stat.mode, 0);
  return true;
}

static void
finish (struct sink *sink)
{
  struct replica_sink *self = (struct replica_sink *)sink;

  if (self->is_streaming)
    replica_settle (self);
  free (self->steps.bytes);
  free (self->xattrs.bytes);
}

bool
replica_open (struct replica_sink *self, struct copy *copy,
              struct copy_state *state)
{
  self->sink = (struct sink){ add, finish, copy, take_step };
  if (strlen (self->top) > MEMFIS_PATH_MAX) {
    stop (self, ENAMETOOLONG, strerror (ENAMETOOLONG), true);
    return false;
  }
  begin_stream (self);
  return end_stream (self, state);
}
