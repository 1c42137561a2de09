/* Commands that move one file's bytes: put, get, append and write. */

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/shared/acl.h"
#include "tools/memfisctl/transfer/local.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/output/progress.h"
#include "tools/memfisctl/value.h"

#define DIRECT_FLAG                                                            \
  {                                                                            \
    "direct", 0, NULL, "bypass the store's cache"                              \
  }

static void
observe_chunk (void *observer, uint64_t length, uint64_t hole)
{
  struct progress *progress = observer;

  progress->bytes += length;
  progress->done += length + hole;
  if (progress->bytes >= CHUNK_LIMIT)
    progress_update (progress);
}

static void
watch (const struct call *call, const char *verb, struct content *content,
       struct progress *progress)
{
  content->observe = observe_chunk;
  content->observer = progress;
  progress_start (verb, call_has (call, "quiet"));
}

/* Closes INPUT after a transfer to PATH that gave RESULT. */
static int
finish_upload (struct input *input, const char *path, int result)
{
  progress_stop ();
  input_close (input);
  if (input->local.content.failure != 0)
    return fail_locally (input->name, input->local.content.failure);
  if (result == -EISDIR)
    return fail ("%s: Is a directory (name a file in it)", path);
  return result < 0 ? fail_in_store (path, -result) : EXIT_SUCCESS;
}

/* New content must not open a private file to others, or close a shared one. */
static void
keep_permissions (struct call *call, const char *path,
                  struct memfis_attributes *attributes)
{
  struct memfis_stat old;

  if (memfis_stat (call->store, path, MEMFIS_NOFOLLOW, &old) < 0 ||
      !S_ISREG (old.mode))
    return;
  attributes->set &= ~MEMFIS_SET_UMASK;
  if (!call_has (call, "mode"))
    attributes->mode = old.mode & ACCESSPERMS;
  attributes->uid = old.uid;
  attributes->gid = old.gid;
  if (geteuid () == 0)
    attributes->set |= MEMFIS_SET_UID | MEMFIS_SET_GID;
  else if (old.gid == getegid () || group_member (old.gid))
    attributes->set |= MEMFIS_SET_GID;
  /* Another group gets no more than everyone had; the store sees to a list. */
  else if (!call_has (call, "mode") &&
           memfis_getxattr (call->store, path, ACL_ACCESS_XATTR, NULL, 0,
                            MEMFIS_NOFOLLOW) < 0)
    attributes->mode &= ~(uint32_t)S_IRWXG | (old.mode & S_IRWXO) << 3;
}

static int
run_put (struct call *call)
{
  const char *local = call->operands[0], *name = call->operands[1];
  const bool is_into = path_ends_in_slash (name);
  struct memfis_options options =
      value_options (call, MEMFIS_PARENTS | MEMFIS_FORCE);
  struct progress progress = { 0 };
  struct content *content;
  struct input input;
  struct chunk chunk;
  char *path;
  int result;

  if (is_into && path_is_stream (local))
    call_misuse (call, "standard input needs a file's name, not '%s'", name);
  call_store (call);
  if (!input_open (&input, local, true))
    return EXIT_FAILURE;
  path = path_into (name, is_into ? local : "");
  value_apply_umask (call, path,
                     S_ISREG (input.stat.st_mode) && !path_is_stream (local)
                         ? input.stat.st_mode & ACCESSPERMS
                         : FILE_MODE,
                     &options);
  keep_permissions (call, path, &options.attributes);
  content = &input.local.content;
  progress.total = (uint64_t)input.stat.st_size;
  watch (call, "Storing", content, &progress);
  result = content_next (content, &chunk);
  if (result == 0)
    result = content_put (content, &chunk, call->store, path, &options, NULL);
  result = finish_upload (&input, path, result);
  free (path);
  return result;
}

static int
run_write (struct call *call)
{
  const char *path = call->operands[1];
  const uint64_t offset = value_size_flag (call, "offset", 0);
  struct memfis_options options = value_options (call, MEMFIS_PARENTS);
  const int flags =
      O_WRONLY | O_CREAT | (call_has (call, "direct") ? O_DIRECT : 0);
  struct memfis *store = call_store (call);
  struct progress progress = { 0 };
  struct input input;
  int fd;

  if (!input_open (&input, call->operands[0], false))
    return EXIT_FAILURE;
  progress.total = (uint64_t)input.stat.st_size;
  watch (call, "Writing", &input.local.content, &progress);
  value_apply_umask (call, path, FILE_MODE, &options);
  fd = memfis_open_with (store, path, flags, -1, &options, NULL);
  if (fd >= 0) {
    const int result =
        content_write_to_store (&input.local.content, store, fd, offset);

    if (result < 0 || memfis_close (store, fd) == 0)
      return finish_upload (&input, path, result);
  }
  return finish_upload (&input, path, -errno);
}

static int
run_append (struct call *call)
{
  const char *path = call->operands[1];
  struct memfis_options options = value_options (call, MEMFIS_PARENTS);
  struct memfis *store = call_store (call);
  int status = EXIT_SUCCESS;
  int64_t offset;
  size_t length;
  void *data;

  if (!input_read_whole (call->operands[0], MEMFIS_ATOMIC_MAX,
                         "a record holds 16 MiB at most", &data, &length))
    return EXIT_FAILURE;
  value_apply_umask (call, path, FILE_MODE, &options);
  offset = memfis_append (store, path, data, length, &options);
  if (offset < 0)
    status = fail_in_store (path, errno);
  else if (!call_has (call, "quiet"))
    printf ("%" PRId64 "\n", offset);
  free (data);
  return status;
}

static bool
download (const struct call *call, struct stored_content *stored,
          const char *local)
{
  struct progress progress = { .total = stored->end - stored->start };
  struct output output;
  int result;

  if (!output_open (&output, local, stored->stat.mode | S_IWUSR))
    return false;
  /* Whatever reads a stream may be using the terminal. */
  if (output.temporary != NULL || lseek (output.fd, 0, SEEK_CUR) >= 0)
    watch (call, "Fetching", &stored->content, &progress);
  result = content_write_locally (&stored->content, output.fd,
                                  output.temporary != NULL);
  progress_stop ();
  if (stored->content.failure != 0)
    fail_in_store (call->operands[0], stored->content.failure);
  else if (result < 0)
    fail_locally (output.name, -result);
  return output_close (&output, result == 0);
}

static int
run_get (struct call *call)
{
  const char *path = call->operands[0];
  const char *name = call->count > 1 ? call->operands[1] : "-";
  const struct stored_range range = {
    .offset = value_size_flag (call, "offset", 0),
    .length = value_size_flag (call, "length", UINT64_MAX),
    .open_flags = call_has (call, "direct") ? O_DIRECT : 0,
  };
  struct stored_content stored;
  const int result =
      stored_content_open (&stored, call_store (call), path, &range);
  struct stat old;
  bool is_into, done;
  char *local;

  if (result == -EISDIR)
    return fail ("%s: Is a directory ('memfisctl export' copies one)", path);

  if (result < 0)
    return fail_in_store (path, -result);
  is_into =
      !path_is_stream (name) && stat (name, &old) == 0 && S_ISDIR (old.st_mode);
  local = path_into (name, is_into ? path : "");
  done = download (call, &stored, local);
  stored_content_close (&stored);
  free (local);
  return done ? EXIT_SUCCESS : EXIT_FAILURE;
}

static const struct command commands[] = {
  {
      .name = "put",
      .operands = "LOCAL|- PATH",
      .summary = "Store a file, or standard input",
      .details = "Makes missing folders, and replaces an old file atomically.  "
                 "A PATH that ends in a slash is the folder to put LOCAL in.  "
                 "Permissions and holes are kept.",
      .examples = "memfisctl put photo.jpg /photos/\n"
                  "date | memfisctl put - /notes/today\n"
                  "memfisctl put --if-version 42 --sync settings.new /settings",
      .flags = { MODE_FLAG, NO_REPLACE_FLAG, IF_VERSION_FLAG ("PATH") },
      .run = run_put,
  },
  {
      .name = "get",
      .operands = "PATH [LOCAL|-]",
      .summary = "Fetch a file, or a part of it",
      .details =
          "Writes to standard output without LOCAL.  LOCAL may be a folder.  "
          "An old local file is replaced only once the new one is complete.",
      .examples = "memfisctl get /photos/photo.jpg .\n"
                  "memfisctl get --offset 1M --length 512 /disk.img | od -c",
      .flags = { { "offset", 0, "SIZE", "begin at this byte" },
                 { "length", 0, "SIZE", "fetch this many bytes at most" },
                 DIRECT_FLAG },
      .run = run_get,
  },
  {
      .name = "append",
      .operands = "LOCAL|- PATH",
      .summary = "Add a record to a file atomically, and print its offset",
      .details =
          "The whole input is one record, of 16 MiB at most.  Records of other "
          "writers never break into it.  A missing file is made.",
      .examples = "echo 'job 7 done' | memfisctl append - /logs/jobs",
      .flags = { MODE_FLAG, IF_VERSION_FLAG ("PATH") },
      .run = run_append,
  },
  {
      .name = "write",
      .operands = "LOCAL|- PATH",
      .summary = "Overwrite a part of a file in place",
      .details = "The rest of the file stays.  A missing file is made, and a "
                 "gap becomes a hole.  Unlike put, this is not atomic.",
      .examples = "memfisctl write --offset 4K page.bin /database",
      .flags = { { "offset", 0, "SIZE", "begin at this byte (default: 0)" },
                 DIRECT_FLAG,
                 MODE_FLAG,
                 IF_VERSION_FLAG ("PATH") },
      .run = run_write,
  },
};

const struct command_group file_commands = { "Files", commands,
                                             ARRAY_LENGTH (commands) };
