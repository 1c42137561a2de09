/* What each operation on a descriptor does to the model. */

#include "tests/model/model.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

static void
apply_open (struct model *model, const struct operation *operation,
            struct outcome *outcome)
{
  int flags = operation->mode;
  bool is_exclusive = operation->offset >= 0 || (flags & O_EXCL);
  bool creates = operation->offset >= 0 || (flags & O_CREAT);
  bool writes = (flags & O_ACCMODE) != O_RDONLY;
  struct place place;
  int error = model_resolve (model, operation->path, !is_exclusive, &place);
  struct node *node;

  if (outcome_refuse (outcome, error != 0, error))
    return;
  node = *place.slot;
  outcome_refuse (outcome, !model_meets (node, operation->options.if_version),
                  ECANCELED);
  if (node == NULL) {
    outcome_refuse (outcome, !creates, ENOENT);
    outcome_refuse (outcome, place.folder->is_read_only, EROFS);
  }
  else {
    outcome_refuse (outcome, is_exclusive, EEXIST);
    outcome_refuse (outcome, S_ISDIR (node->mode) && (writes || creates),
                    EISDIR);
    outcome_refuse (outcome, S_ISFIFO (node->mode), ENXIO);
    outcome_refuse (outcome, writes && node->is_read_only, EROFS);
  }
  if (outcome->error_count > 0)
    return;

  if (node == NULL) {
    node = model_new_node (model, S_IFREG | operation->options.attributes.mode);
    model_set_name (model, place, node);
  }
  if (flags & O_TRUNC) {
    node->was_written |= node->content.length > 0;
    node->mtime = 0;
    bytes_resize (&node->content, 0);
  }
  while (model->files[outcome->result].node != NULL)
    outcome->result++;
  model->files[outcome->result] = (struct open_file){ node, flags, 0 };
  node->opens++;
}

static void
apply_read (struct open_file *file, const struct operation *operation,
            struct outcome *outcome)
{
  const struct bytes *content = &file->node->content;
  size_t offset =
      operation->offset < 0 ? file->position : (size_t)operation->offset;
  size_t start = MIN (offset, content->length);
  size_t length = MIN (operation->length, content->length - start);

  if (outcome_refuse (outcome, S_ISDIR (file->node->mode), EISDIR))
    return;
  bytes_write (&outcome->read, 0, content->data + start, length);
  outcome->result = (int64_t)length;
  if (operation->offset < 0)
    file->position += length;
}

static void
apply_write (struct open_file *file, const struct operation *operation,
             struct outcome *outcome)
{
  struct bytes *content = &file->node->content;
  size_t offset =
      operation->offset < 0 ? file->position : (size_t)operation->offset;

  if (file->flags & O_APPEND)
    offset = content->length;
  file->node->was_overwritten = offset < content->length;
  bytes_write (content, offset, operation->data, operation->length);
  node_note_write (file->node);
  outcome->result = (int64_t)operation->length;
  if (operation->offset < 0)
    file->position = offset + operation->length;
}

static void
apply_allocate (struct node *node, const struct operation *operation)
{
  struct bytes *content = &node->content;
  size_t start = (size_t)operation->offset, end = start + operation->length;

  if (!(operation->mode & FALLOC_FL_KEEP_SIZE) && end > content->length) {
    bytes_resize (content, end);
    node->was_written = true;
  }
  if (operation->mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE) &&
      start < content->length) {
    memset (content->data + start, 0, MIN (end, content->length) - start);
    node->was_overwritten = true;
  }
  node->mtime = 0;
}

static bool
lacks_access (const struct open_file *file, enum operation_kind kind)
{
  if (kind == OP_CLOSE || kind == OP_SEEK)
    return false;
  return (file->flags & O_ACCMODE) == (kind == OP_READ ? O_WRONLY : O_RDONLY);
}

void
model_apply_to_file (struct model *model, const struct operation *operation,
                     struct outcome *outcome)
{
  struct open_file *file = &model->files[operation->fd];
  struct node *node = file->node;

  if (operation->kind == OP_OPEN) {
    apply_open (model, operation, outcome);
    return;
  }
  if (node == NULL || lacks_access (file, operation->kind)) {
    outcome_refuse (outcome, true, EBADF);
    return;
  }
  switch (operation->kind) {
  case OP_CLOSE:
    file->node = NULL;
    node->opens--;
    model_free_if_unused (model, node);
    break;
  case OP_READ:
    apply_read (file, operation, outcome);
    break;
  case OP_WRITE:
    apply_write (file, operation, outcome);
    break;
  case OP_SEEK:
    outcome->result = operation->offset;
    file->position = (uint64_t)operation->offset;
    break;
  case OP_TRUNCATE:
    node->was_written |= (size_t)operation->offset != node->content.length;
    node->mtime = 0;
    bytes_resize (&node->content, (size_t)operation->offset);
    break;
  default:
    apply_allocate (node, operation);
  }
}
