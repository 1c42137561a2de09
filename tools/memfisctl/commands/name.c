/* Commands that make, move and remove names. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "engine/base/array.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/value.h"

#define EXACT_FLAG                                                             \
  {                                                                            \
    "exact", 'T', NULL, "NEW_PATH is the new name, even if it is a folder"     \
  }
#define INTO "If NEW_PATH is a folder, each PATH goes into it."

typedef int path_call (struct memfis *store, const char *path,
                       const struct memfis_options *options);
typedef int pair_call (struct memfis *store, const char *from, const char *to,
                       const struct memfis_options *options);

static int
for_each_path (struct call *call, path_call *act, uint32_t flags)
{
  struct memfis_options options = value_options (call, flags);
  struct memfis *store = call_store (call);
  int status = EXIT_SUCCESS;

  for (int i = 0; i < call->count; i++) {
    if (act == memfis_mkdir)
      value_apply_umask (call, call->operands[i], FOLDER_MODE, &options);
    if (act (store, call->operands[i], &options) < 0)
      status = fail_in_store (call->operands[i], errno);
  }
  return status;
}

static int
run_mkdir (struct call *call)
{
  return for_each_path (call, memfis_mkdir,
                        call_has (call, "parents") ? MEMFIS_PARENTS : 0);
}

static int
run_rmdir (struct call *call)
{
  return for_each_path (call, memfis_remove, MEMFIS_FOLDER);
}

static bool
is_root (struct memfis *store, const char *path)
{
  struct memfis_stat stat, root;

  return memfis_stat (store, path, MEMFIS_NOFOLLOW, &stat) == 0 &&
         memfis_stat (store, "/", 0, &root) == 0 && stat.id == root.id;
}

static int
remove_one (struct memfis *store, const char *path,
            const struct memfis_options *options)
{
  const bool is_forced = options->flags & MEMFIS_FORCE;

  if (is_root (store, path))
    return fail ("'%s' is the store's root, which cannot be removed", path);
  if (memfis_remove (store, path, options) == 0 ||
      (is_forced && errno == ENOENT))
    return EXIT_SUCCESS;
  if (errno == EISDIR)
    return fail ("%s: Is a directory (-r removes one)", path);
  return fail_in_store (path, errno);
}

static int
run_rm (struct call *call)
{
  const struct memfis_options options = value_options (
      call, (call_has (call, "recursive") ? MEMFIS_RECURSIVE : 0) |
                (call_has (call, "force") ? MEMFIS_FORCE : 0));
  struct memfis *store = call_store (call);
  int status = EXIT_SUCCESS;

  for (int i = 0; i < call->count; i++)
    status |= remove_one (store, call->operands[i], &options);
  return status;
}

static int
act_on_pair (struct call *call, pair_call *act, const char *from,
             const char *to, const struct memfis_options *options)
{
  struct memfis_stat stat = { 0 };
  char *both;
  int code;

  if (act (call_store (call), from, to, options) == 0)
    return EXIT_SUCCESS;
  code = errno;
  if (act != memfis_symlink &&
      memfis_stat (call->store, from, MEMFIS_NOFOLLOW, &stat) < 0)
    return fail_in_store (from, errno);
  if (act == memfis_copy && S_ISDIR (stat.mode) &&
      !(options->flags & MEMFIS_RECURSIVE))
    return fail ("%s: Is a directory (-r copies one)", from);
  if (act == memfis_link && S_ISDIR (stat.mode))
    return fail ("%s: Is a directory (-s makes a symlink to one)", from);
  if (code == EINVAL && S_ISDIR (stat.mode))
    return fail ("%s: cannot go inside itself, to %s", from, to);
  both = must (malloc (strlen (from) + strlen (to) + sizeof " to "));
  stpcpy (stpcpy (stpcpy (both, from), " to "), to);
  fail_in_store (both, code);
  free (both);
  return EXIT_FAILURE;
}

/* The last operand is the new name, or the folder for all the others. */
static int
for_each_pair (struct call *call, pair_call *act, uint32_t flags)
{
  const struct memfis_options options = value_options (call, flags);
  const bool is_exact = call_has (call, "exact") || (flags & MEMFIS_EXCHANGE);
  const char *last = call->operands[call->count - 1];
  struct memfis_stat stat;
  int status = EXIT_SUCCESS;
  bool is_into;

  if (is_exact && call->count > 2)
    call_misuse (call, "--exact and --exchange take two paths");
  is_into = !is_exact && memfis_stat (call_store (call), last, 0, &stat) == 0 &&
            S_ISDIR (stat.mode);
  if (!is_into && call->count > 2)
    return fail_in_store (last, ENOTDIR);
  for (int i = 0; i < call->count - 1; i++) {
    char *to = path_into (last, is_into ? call->operands[i] : "");

    status |= act_on_pair (call, act, call->operands[i], to, &options);
    free (to);
  }
  return status;
}

static int
run_mv (struct call *call)
{
  const bool exchange = call_has (call, "exchange");

  if (exchange && call_has (call, "no-replace"))
    call_misuse (call, "--exchange and --no-replace exclude each other");
  return for_each_pair (call, memfis_move, exchange ? MEMFIS_EXCHANGE : 0);
}

static int
run_cp (struct call *call)
{
  return for_each_pair (call, memfis_copy,
                        call_has (call, "recursive") ? MEMFIS_RECURSIVE : 0);
}

static int
run_ln (struct call *call)
{
  return for_each_pair (
      call, call_has (call, "symbolic") ? memfis_symlink : memfis_link, 0);
}

static int
run_snapshot (struct call *call)
{
  const struct memfis_options options = { .flags = MEMFIS_PARENTS |
                                                   MEMFIS_NOREPLACE };

  return act_on_pair (call, memfis_snapshot, call->operands[0],
                      call->operands[1], &options);
}

static int
run_mknod (struct call *call)
{
  static const char letters[] = "pscb";
  static const mode_t types[] = { S_IFIFO, S_IFSOCK, S_IFCHR, S_IFBLK };
  struct memfis_options options = value_options (call, 0);
  const char *path = call->operands[0], *word = call->operands[1];
  const char *letter = strlen (word) == 1 ? strchr (letters, *word) : NULL;
  uint64_t rdev = 0;

  if (letter == NULL)
    call_misuse (call, "'%s' is not one of the types p, s, c and b", word);
  if (call->count != (*letter == 'c' || *letter == 'b' ? 4 : 2))
    call_misuse (call, "c and b take MAJOR and MINOR; p and s do not");
  if (call->count == 4)
    rdev = makedev (value_number (call, call->operands[2]),
                    value_number (call, call->operands[3]));
  value_apply_umask (call, path, FILE_MODE, &options);
  if (memfis_mknod (call_store (call), path, types[letter - letters], rdev,
                    &options) < 0)
    return fail_in_store (path, errno);
  return EXIT_SUCCESS;
}

static const struct command commands[] = {
  {
      .name = "mkdir",
      .operands = "PATH...",
      .summary = "Make folders",
      .examples = "memfisctl mkdir -p /photos/2024/may",
      .flags = { { "parents", 'p', NULL,
                   "make missing parents; accept an existing folder" },
                 MODE_FLAG },
      .run = run_mkdir,
  },
  {
      .name = "rm",
      .operands = "PATH...",
      .summary = "Remove files, folders or snapshots",
      .details = "An open file is refused.  With --force its name goes at "
                 "once, and its blocks at the last close.  A file that is "
                 "attached as a disk is always refused.",
      .examples = "memfisctl rm /photos/photo.jpg\n"
                  "memfisctl rm -r /snapshots/monday\n"
                  "memfisctl rm -- -rf",
      .flags = { { "recursive", 'r', NULL,
                   "remove folders with all that is in them" },
                 { "force", 'f', NULL,
                   "remove open files too; accept missing ones" },
                 IF_VERSION_FLAG ("PATH") },
      .run = run_rm,
  },
  {
      .name = "rmdir",
      .operands = "PATH...",
      .summary = "Remove empty folders",
      .examples = "memfisctl rmdir /photos/2024/may",
      .run = run_rmdir,
  },
  {
      .name = "mv",
      .operands = "PATH... NEW_PATH",
      .summary = "Rename or swap atomically",
      .details = INTO "  Between a cluster's shards it copies, and removes "
                      "PATH once the copy is durable.",
      .examples = "memfisctl mv /draft.txt /final.txt\n"
                  "memfisctl mv --exchange /site.new /site",
      .flags = { NO_REPLACE_FLAG,
                 { "exchange", 0, NULL, "swap the two names" },
                 EXACT_FLAG,
                 IF_VERSION_FLAG ("NEW_PATH") },
      .run = run_mv,
  },
  {
      .name = "cp",
      .operands = "PATH... NEW_PATH",
      .summary = "Clone files or folders, moving no data",
      .details = "The copy shares its blocks with the original until one of "
                 "them is changed.  Between a cluster's shards the data is "
                 "copied.  " INTO,
      .examples = "memfisctl cp /disks/base.img /disks/test.img\n"
                  "memfisctl cp -r /snapshots/monday /restored",
      .flags = { { "recursive", 'r', NULL,
                   "clone folders with all that is in them" },
                 NO_REPLACE_FLAG,
                 EXACT_FLAG,
                 IF_VERSION_FLAG ("NEW_PATH") },
      .run = run_cp,
  },
  {
      .name = "snapshot",
      .operands = "PATH NEW_PATH",
      .summary = "Make an atomic, read-only clone of a folder",
      .details = "It moves no data.  NEW_PATH must be free; missing parents "
                 "are made.  'cp -r' makes a writable copy of a snapshot, and "
                 "'rm -r' removes one.",
      .examples = "memfisctl snapshot /photos /snapshots/monday",
      .run = run_snapshot,
  },
  {
      .name = "ln",
      .operands = "PATH... NEW_PATH",
      .summary = "Make hard links or symlinks",
      .details = INTO,
      .examples = "memfisctl ln /photos/photo.jpg /best.jpg\n"
                  "memfisctl ln -s releases/v2 /current",
      .flags = { { "symbolic", 's', NULL,
                   "make a symlink whose target is PATH" },
                 EXACT_FLAG },
      .run = run_ln,
  },
  {
      .name = "mknod",
      .operands = "PATH p|s|c|b [MAJOR MINOR]",
      .summary = "Make a FIFO, a socket, or a character or block device",
      .examples = "memfisctl mknod /queue p\n"
                  "memfisctl mknod -m 666 /rootfs/dev/null c 1 3",
      .flags = { MODE_FLAG },
      .run = run_mknod,
  },
};

const struct command_group name_commands = { "Names", commands,
                                             ARRAY_LENGTH (commands) };
