/* Runs operations on a real store, and holds it to the model. */

#include "tests/model/trial.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define BATCH_LIMIT 64

/* Operations. */

static uint64_t
real_condition (struct memfis *store, const struct operation *op)
{
  struct memfis_stat stat = { .version = MODEL_IF_STALE };

  if (op->options.if_version != MODEL_IF_CURRENT)
    return op->options.if_version;
  memfis_stat (store, op->path,
               op->kind == OP_APPEND ? op->options.flags : MEMFIS_NOFOLLOW,
               &stat);
  return stat.version;
}

/* In a pipeline, the result that counts is the first failure or else the last.
 */
static int64_t
put_through_draft (struct memfis *via, const struct operation *op,
                   const struct memfis_options *options)
{
  size_t half = op->length / 2;

  if (memfis_draft (via, op->path, op->length % 2 ? (int64_t)op->length : -1,
                    options) < 0)
    return -1;
  memfis_write (via, MEMFIS_LAST_FD, op->data, half);
  memfis_write (via, MEMFIS_LAST_FD, op->data + half, op->length - half);
  return memfis_publish (via, MEMFIS_LAST_FD, op->path, options, NULL);
}

static int64_t
perform (struct memfis *store, struct memfis *via, struct trial *trial)
{
  const struct operation *op = &trial->operation;
  const char *xattr = model_xattr_names[op->xattr];
  struct memfis_options options = op->options;

  options.if_version = real_condition (store, op);
  switch (op->kind) {
  case OP_PUT:
    return memfis_put (via, op->path, op->data, op->length, &options, NULL);
  case OP_DRAFT:
    return put_through_draft (via, op, &options);
  case OP_GET:
    return memfis_get (via, op->path, trial->buffer, op->length, 0, NULL);
  case OP_APPEND:
    return memfis_append (via, op->path, op->data, op->length, &options);
  case OP_TRANSACT:
    trial_fill_steps (trial, "", real_condition (store, op->steps));
    return memfis_transact (via, trial->steps, op->step_count, NULL);
  case OP_STAT:
    return memfis_stat (via, op->path, options.flags, &trial->stat);
  case OP_MKDIR:
    return memfis_mkdir (via, op->path, &options);
  case OP_MKFIFO:
    return memfis_mknod (via, op->path, S_IFIFO, 0, &options);
  case OP_SYMLINK:
    return memfis_symlink (via, op->other, op->path, &options);
  case OP_LINK:
    return memfis_link (via, op->other, op->path, &options);
  case OP_RENAME:
    return memfis_rename (via, op->other, op->path, &options);
  case OP_CLONE:
    return options.flags == MEMFIS_SNAPSHOT
               ? memfis_snapshot (via, op->other, op->path, NULL)
               : memfis_clone (via, op->other, op->path, &options);
  case OP_REMOVE:
    return memfis_remove (via, op->path, &options);
  case OP_CHANGE:
    return memfis_change (via, op->path, &options, NULL);
  case OP_SET_XATTR:
    return memfis_setxattr (via, op->path, xattr, op->data, op->length,
                            op->mode, 0);
  case OP_REMOVE_XATTR:
    return memfis_removexattr (via, op->path, xattr, 0);
  case OP_OPEN:
    return memfis_open_with (via, op->path, op->mode, op->offset, &options,
                             NULL);
  case OP_CLOSE:
    return memfis_close (via, op->fd);
  case OP_READ:
    return op->offset < 0 ? memfis_read (via, op->fd, trial->buffer, op->length)
                          : memfis_pread (via, op->fd, trial->buffer,
                                          op->length, op->offset);
  case OP_WRITE:
    return op->offset < 0
               ? memfis_write (via, op->fd, op->data, op->length)
               : memfis_pwrite (via, op->fd, op->data, op->length, op->offset);
  case OP_SEEK:
    return memfis_seek (via, op->fd, op->offset, SEEK_SET);
  case OP_TRUNCATE:
    return memfis_ftruncate (via, op->fd, (uint64_t)op->offset);
  default:
    return memfis_fallocate (via, op->fd, op->mode, (uint64_t)op->offset,
                             op->length);
  }
}

int64_t
trial_run (struct trial *trial, struct memfis *store, struct memfis *via)
{
  int64_t result;

  if (trial->operation.kind == OP_GET || trial->operation.kind == OP_READ)
    trial->buffer = malloc (trial->operation.length + 1);
  result = perform (store, via, trial);
  return result < 0 ? -errno : result;
}

static int64_t
collect (struct memfis *store, size_t call_count)
{
  int64_t kept = 0;

  while (call_count-- > 0) {
    int64_t result = memfis_result (store);

    if (kept >= 0)
      kept = result < 0 ? -errno : result;
  }
  return kept;
}

bool
model_run_batch (struct model *model, struct memfis *store, uint64_t *random,
                 size_t count, bool is_pipelined)
{
  struct memfis *via = is_pipelined ? memfis_pipeline (store) : store;
  struct trial *trials = calloc (BATCH_LIMIT, sizeof *trials);
  int64_t results[BATCH_LIMIT];
  bool agrees = true;

  for (size_t i = 0; i < count; i++) {
    struct trial *trial = &trials[i];
    size_t pending = memfis_pending (store);

    model_generate (model, random, &trial->operation);
    model_apply (model, &trial->operation, &trial->expected);
    if (getenv ("MEMFIS_TRACE") != NULL) {
      fputs (trial->expected.error_count > 0 ? "fails: " : "", stderr);
      operation_print (&trial->operation);
    }
    results[i] = trial_run (trial, store, via);
    trial->call_count = memfis_pending (store) - pending;
  }
  for (size_t i = 0; i < count; i++) {
    struct trial *trial = &trials[i];

    if (is_pipelined)
      results[i] = collect (store, trial->call_count);
    if (agrees && !trial_judge (trial, results[i])) {
      agrees = false;
      fputs ("at: ", stderr);
      operation_print (&trial->operation);
    }
    operation_free (&trial->operation);
    free (trial->expected.read.data);
    free (trial->buffer);
  }
  free (trials);
  return agrees;
}

/* The whole tree. */

static bool
compare_xattrs (struct memfis *store, const char *path, const struct node *node)
{
  static uint8_t value[MEMFIS_XATTR_VALUE_MAX];
  size_t names_length = 0;

  for (size_t i = 0; i < MODEL_XATTRS; i++) {
    const struct bytes *expected = &node->xattrs[i];

    if (expected->data == NULL)
      continue;
    names_length += strlen (model_xattr_names[i]) + 1;
    if (!same_number (path, model_xattr_names[i],
                      (uint64_t)memfis_getxattr (store, path,
                                                 model_xattr_names[i], value,
                                                 sizeof value, MEMFIS_NOFOLLOW),
                      expected->length) ||
        !same_bytes (path, value, expected))
      return false;
  }
  return same_number (path, "the xattr list's length",
                      (uint64_t)memfis_listxattr (store, path, (char *)value,
                                                  sizeof value,
                                                  MEMFIS_NOFOLLOW),
                      names_length);
}

static bool
holes_are_zero (struct memfis *store, const char *path,
                const struct bytes *content)
{
  int fd = memfis_open (store, path, O_RDONLY, 0, -1);
  int64_t size = (int64_t)content->length, data = 0;
  bool agrees = fd >= 0 || differ (path, "open: %s", strerror (errno));

  while (agrees && data < size) {
    int64_t hole = memfis_seek (store, fd, data, SEEK_HOLE);

    if (hole < data || hole > size) {
      agrees = differ (path, "a hole at %" PRId64, hole);
      break;
    }
    data = memfis_seek (store, fd, hole, SEEK_DATA);
    if (data < 0 && errno == ENXIO)
      data = size;
    if (data > size || (data <= hole && hole < size))
      agrees = differ (path, "data at %" PRId64, data);
    for (int64_t i = hole; agrees && i < data; i++)
      if (content->data[i] != 0)
        agrees = differ (path, "byte %" PRId64 " is in a hole", i);
  }
  memfis_close (store, fd);
  return agrees;
}

static bool
compare_content (struct memfis *store, const char *path,
                 const struct node *node)
{
  size_t size = node->content.length + 1;
  uint8_t *buffer = malloc (size);
  ssize_t length = S_ISLNK (node->mode)
                       ? memfis_readlink (store, path, (char *)buffer, size, 0)
                       : memfis_get (store, path, buffer, size, 0, NULL);
  bool agrees =
      same_number (path, "the length", (uint64_t)length, size - 1) &&
      same_bytes (path, buffer, &node->content) &&
      (S_ISLNK (node->mode) || holes_are_zero (store, path, &node->content));

  free (buffer);
  return agrees;
}

static bool
compare_identity (const char *path, struct node *node,
                  const struct memfis_stat *stat)
{
  if (node->seen_id != 0 && !same_number (path, "id", stat->id, node->seen_id))
    return false;
  if (node->was_written && stat->version == node->seen_version)
    return differ (path, "changed, but kept its version");
  node->seen_id = stat->id;
  node->seen_version = stat->version;
  node->was_written = false;
  return true;
}

static bool
compare_node (struct memfis *store, char *path, struct node *node,
              const struct memfis_stat *stat)
{
  struct memfis_entry entries[MODEL_NAMES + 1], *entry = entries;
  size_t end = strlen (path);
  struct memfis_stat expected;
  bool agrees = true;

  model_describe (node, &expected);
  if (!same_stat (path, stat, &expected) ||
      !compare_identity (path, node, stat) ||
      !compare_xattrs (store, path, node))
    return false;
  if (!S_ISDIR (node->mode))
    return S_ISFIFO (node->mode) || compare_content (store, path, node);

  if (!same_number (path, "the number of names",
                    (uint64_t)memfis_list (store, path, NULL, entries,
                                           MODEL_NAMES + 1, 0),
                    expected.size))
    return false;
  for (int i = 0; agrees && i < MODEL_NAMES; i++)
    if (node->children[i] != NULL) {
      sprintf (path + end, "/%c", 'a' + i);
      agrees = strcmp (entry->name, path + end + 1) == 0
                   ? compare_node (store, path, node->children[i], &entry->stat)
                   : differ (path, "listed as %s", entry->name);
      entry++;
    }
  path[end] = '\0';
  return agrees;
}

bool
model_compare (struct model *model, struct memfis *store)
{
  char path[MEMFIS_PATH_MAX + 1] = "";
  struct memfis_stat stat;

  return same_number ("/", "stat",
                      (uint64_t)memfis_stat (store, path, 0, &stat), 0) &&
         compare_node (store, path, model->root, &stat);
}
