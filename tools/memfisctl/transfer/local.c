#include "tools/memfisctl/transfer/local.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"

static _Atomic int unfinished_folder;
static const char *_Atomic unfinished_name;

bool
input_open (struct input *input, const char *name, bool keep_holes)
{
  const bool is_stream = path_is_stream (name);
  const int fd = is_stream ? dup (STDIN_FILENO) : open (name, O_RDONLY);
  const bool is_open = fd >= 0 && fstat (fd, &input->stat) == 0;

  input->name = is_stream ? "standard input" : name;
  if (is_open && !S_ISDIR (input->stat.st_mode)) {
    local_content_init (&input->local, fd, &input->stat, keep_holes,
                        must (malloc (CHUNK_LIMIT)));
    return true;
  }
  if (is_open)
    fail ("%s: Is a directory ('memfisctl import' copies one)", input->name);
  else
    fail_locally (input->name, errno);
  if (fd >= 0)
    close (fd);
  return false;
}

void
input_close (struct input *input)
{
  close (input->local.fd);
  free (input->local.buffer);
}

bool
input_read_whole (const char *name, size_t limit, const char *too_large,
                  void **data, size_t *length)
{
  struct chunk chunk = { 0 };
  struct input input;
  size_t capacity = 0;
  char *bytes = NULL;
  int result = 0;

  if (!input_open (&input, name, false))
    return false;
  *length = 0;
  while (result == 0 && !chunk.is_last) {
    result = content_next (&input.local.content, &chunk);
    if (result < 0)
      fail_locally (input.name, -result);
    else if (chunk.length > limit - *length)
      result = fail ("%s: too large: %s", input.name, too_large);
    else {
      must_reserve (&bytes, &capacity, *length + chunk.length + 1, 1);
      memcpy (bytes + *length, chunk.data, chunk.length);
      *length += chunk.length;
    }
  }
  input_close (&input);
  if (result != 0)
    free (bytes);
  else
    *data = bytes;
  return result == 0;
}

static void
remove_unfinished (int signal_number)
{
  const char *name = unfinished_name;

  if (name != NULL)
    unlinkat (unfinished_folder, name, 0);
  signal (signal_number, SIG_DFL);
  raise (signal_number);
}

void
remove_on_signal (int folder, const char *name)
{
  static const int signals[] = { SIGHUP, SIGINT, SIGPIPE, SIGTERM };
  static bool is_installed;

  if (!is_installed) {
    for (size_t i = 0; i < ARRAY_LENGTH (signals); i++)
      if (signal (signals[i], remove_unfinished) == SIG_IGN)
        signal (signals[i], SIG_IGN);
    signal (SIGXFSZ, SIG_IGN); /* The write fails instead. */
    is_installed = true;
  }
  unfinished_name = NULL;
  unfinished_folder = folder;
  unfinished_name = name;
}

void
temporary_name (char name[TEMPORARY_NAME_SIZE])
{
  uint64_t number;

  arc4random_buf (&number, sizeof number);
  snprintf (name, TEMPORARY_NAME_SIZE, ".memfisctl-%016" PRIx64, number);
}

static bool
is_standard_output (const struct stat *file)
{
  struct stat standard;

  return fstat (STDOUT_FILENO, &standard) == 0 &&
         standard.st_dev == file->st_dev && standard.st_ino == file->st_ino;
}

/* Opens the file that is to take the place of OLD, which may be NULL. */
static int
open_replacement (struct output *output, const struct stat *old, uint32_t mode)
{
  char name[TEMPORARY_NAME_SIZE], *copy;
  int fd;

  if (old != NULL && access (output->name, W_OK) < 0)
    return -1;
  output->final = old ? realpath (output->name, NULL) : strdup (output->name);
  if (output->final == NULL)
    return -1;
  copy = must (strdup (output->final));
  temporary_name (name);
  output->temporary = path_join (dirname (copy), name);
  free (copy);
  remove_on_signal (AT_FDCWD, output->temporary);
  fd = open (output->temporary, O_WRONLY | O_CREAT | O_EXCL,
             old != NULL ? S_IRUSR | S_IWUSR : mode & ACCESSPERMS);
  if (fd >= 0 && old != NULL) {
    const bool has_group = fchown (fd, old->st_uid, old->st_gid) == 0 ||
                           fchown (fd, (uid_t)-1, old->st_gid) == 0;

    fchmod (fd, old->st_mode & (has_group ? ACCESSPERMS : S_IRWXU | S_IRWXO));
  }
  return fd;
}

bool
output_open (struct output *output, const char *name, uint32_t mode)
{
  const bool is_stream = path_is_stream (name);
  struct stat old;
  const bool exists = !is_stream && stat (name, &old) == 0;

  *output = (struct output){ .name = is_stream ? "standard output" : name };
  if (is_stream || (exists && is_standard_output (&old)))
    output->fd = dup (STDOUT_FILENO);
  else if (exists
               ? !S_ISREG (old.st_mode)
               : errno != ENOENT || *name == '\0' || path_ends_in_slash (name))
    output->fd = open (name, O_WRONLY);
  else
    output->fd = open_replacement (output, exists ? &old : NULL, mode);
  if (output->fd >= 0)
    return true;
  fail_locally (output->name, errno);
  return output_close (output, false);
}

bool
output_close (struct output *output, bool complete)
{
  const bool is_closed = output->fd >= 0 && close (output->fd) == 0;

  if (complete &&
      (!is_closed || (output->temporary != NULL &&
                      rename (output->temporary, output->final) < 0))) {
    fail_locally (output->name, errno);
    complete = false;
  }
  if (!complete && output->fd >= 0 && output->temporary != NULL)
    unlink (output->temporary);
  remove_on_signal (AT_FDCWD, NULL);
  free (output->final);
  free (output->temporary);
  return complete;
}
