#include "tests/model/trial.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const char *const kind_names[OP_KIND_COUNT] = {
  "put",    "draft",  "get",      "append",      "transact", "stat",
  "mkdir",  "mkfifo", "symlink",  "link",        "rename",   "clone",
  "remove", "change", "setxattr", "removexattr", "open",     "close",
  "read",   "write",  "seek",     "truncate",    "allocate",
};

void
operation_print (const struct operation *op)
{
  fprintf (stderr,
           "%s path=%s other=%s flags=%#x if=%" PRId64 " set=%#x size=%" PRIu64
           " fd=%d mode=%#o offset=%" PRId64 " length=%zu\n",
           kind_names[op->kind], op->path, op->other, op->options.flags,
           (int64_t)op->options.if_version, op->options.attributes.set,
           op->options.attributes.size, op->fd, op->mode, op->offset,
           op->length);
  for (size_t i = 0; i < op->step_count; i++) {
    fputs ("  ", stderr);
    operation_print (&op->steps[i]);
  }
}

bool
differ (const char *path, const char *format, ...)
{
  va_list arguments;

  fprintf (stderr, "%s: ", path);
  va_start (arguments, format);
  vfprintf (stderr, format, arguments);
  va_end (arguments);
  fputc ('\n', stderr);
  return false;
}

bool
same_number (const char *path, const char *what, uint64_t real,
             uint64_t expected)
{
  return real == expected ||
         differ (path, "%s is %" PRId64 ", not %" PRId64 " (%s)", what, real,
                 expected, (int64_t)real == -1 ? strerror (errno) : "no error");
}

bool
same_bytes (const char *path, const uint8_t *real, const struct bytes *expected)
{
  size_t i = 0;

  if (expected->length == 0 ||
      memcmp (real, expected->data, expected->length) == 0)
    return true;
  while (real[i] == expected->data[i])
    i++;
  return differ (path, "byte %zu of %zu is %#x, not %#x", i, expected->length,
                 real[i], expected->data[i]);
}

bool
same_stat (const char *path, const struct memfis_stat *real,
           const struct memfis_stat *expected)
{
  return same_number (path, "mode", real->mode, expected->mode) &&
         same_number (path, "size", real->size, expected->size) &&
         same_number (path, "uid", real->uid, expected->uid) &&
         same_number (path, "gid", real->gid, expected->gid) &&
         same_number (path, "links", real->links, expected->links) &&
         same_number (path, "flags", real->flags, expected->flags) &&
         (expected->mtime == 0 ||
          same_number (path, "mtime", (uint64_t)real->mtime,
                       (uint64_t)expected->mtime));
}

void
trial_fill_steps (struct trial *trial, const char *prefix, uint64_t if_version)
{
  static const uint32_t kinds[OP_KIND_COUNT] = {
    [OP_STAT] = MEMFIS_STEP_CHECK,    [OP_PUT] = MEMFIS_STEP_PUT,
    [OP_APPEND] = MEMFIS_STEP_APPEND, [OP_RENAME] = MEMFIS_STEP_RENAME,
    [OP_REMOVE] = MEMFIS_STEP_UNLINK,
  };

  for (size_t i = 0; i < trial->operation.step_count; i++) {
    const struct operation *step = &trial->operation.steps[i];
    char *path = trial->paths[i][0], *new_path = trial->paths[i][1];

    sprintf (path, "%s%s", prefix,
             step->kind == OP_RENAME ? step->other : step->path);
    sprintf (new_path, "%s%s", prefix, step->path);
    trial->steps[i] = (struct memfis_step){
      .kind = kinds[step->kind],
      .mode = step->options.attributes.mode,
      .if_version = i == 0 ? if_version : MEMFIS_IF_ANY,
      .path = path,
      .new_path = new_path,
      .data = step->data,
      .length = step->length,
    };
  }
}

bool
trial_judge (const struct trial *trial, int64_t result)
{
  const struct operation *op = &trial->operation;
  const struct outcome *expected = &trial->expected;

  for (size_t i = 0; i < expected->error_count; i++)
    if (result == -expected->errors[i])
      return true;
  if (expected->error_count > 0 || result < 0)
    return differ (op->path, "%s, not %s",
                   strerror (result < 0 ? (int)-result : 0),
                   strerror (expected->errors[0]));
  for (size_t i = 0; i < op->step_count; i++)
    if (op->steps[i].kind == OP_APPEND &&
        !same_number (op->steps[i].path, "the offset", trial->steps[i].offset,
                      expected->offsets[i]))
      return false;
  return same_number (op->path, "the result", (uint64_t)result,
                      (uint64_t)expected->result) &&
         same_bytes (op->path, trial->buffer, &expected->read) &&
         (op->kind != OP_STAT ||
          same_stat (op->path, &trial->stat, &expected->stat));
}
