/* Commands that change modes, owners and times. */

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "engine/base/array.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/value.h"
#include "tools/memfisctl/walk.h"

#define RECURSIVE_FLAG                                                         \
  {                                                                            \
    "recursive", 'R', NULL,                                                    \
        "change all that is below too; follow no symlink there"                \
  }

struct change {
  struct call *call;
  struct memfis_options options;
  const char *mode; /* To apply to each file's own; may be NULL. */
};

static int
change_one (const struct change *change, const char *path, uint32_t old_mode,
            uint32_t flags)
{
  struct memfis_options options = change->options;

  options.flags |= flags;
  if (change->mode != NULL) {
    if (S_ISLNK (old_mode))
      return EXIT_SUCCESS;
    options.attributes.set = MEMFIS_SET_MODE;
    options.attributes.mode = value_mode (change->call, change->mode, old_mode);
  }
  if (memfis_change (change->call->store, path, &options, NULL) == 0)
    return EXIT_SUCCESS;
  if (errno == ENOTCONN)
    exit (fail_in_store (path, errno));
  return fail_in_store (path, errno);
}

static int
change_below (const struct change *change, const char *path)
{
  char *top = path_canonical (change->call->store, path);
  int status = EXIT_SUCCESS;
  struct walk walk;

  if (top == NULL)
    return fail_in_store (path, errno);
  walk_start (&walk, change->call->store, top, true, MEMFIS_NO_SYMLINKS);
  while (walk_next (&walk))
    status |= change_one (change, walk.path, walk.stat.mode,
                          MEMFIS_NOFOLLOW | MEMFIS_NO_SYMLINKS);
  walk_end (&walk);
  free (top);
  return walk.failures > 0 ? EXIT_FAILURE : status;
}

/* The paths follow the first operand. */
static int
change_all (const struct change *change)
{
  struct call *call = change->call;
  struct memfis *store = call_store (call);
  int status = EXIT_SUCCESS;

  for (int i = 1; i < call->count; i++) {
    const char *path = call->operands[i];
    struct memfis_stat stat;

    if (memfis_stat (store, path, change->options.flags, &stat) < 0) {
      status = fail_in_store (path, errno);
      continue;
    }
    status |= change_one (change, path, stat.mode, 0);
    if (S_ISDIR (stat.mode) && call_has (call, "recursive"))
      status |= change_below (change, path);
  }
  return status;
}

static int
run_chmod (struct call *call)
{
  const struct change change = { call, value_options (call, 0),
                                 call->operands[0] };

  value_mode (call, change.mode, 0); /* Only to check it. */
  return change_all (&change);
}

static int
run_chown (struct call *call)
{
  struct change change = { call, value_options (call, 0), NULL };

  value_owner (call, call->operands[0], &change.options.attributes);
  return change_all (&change);
}

static int
run_touch (struct call *call)
{
  const char *atime = call_value (call, "atime"),
             *mtime = call_value (call, "mtime");
  struct memfis_options options = value_options (call, 0);
  struct memfis_attributes *times = &options.attributes;
  int status = EXIT_SUCCESS;

  if (atime == NULL && mtime == NULL)
    atime = mtime = "now";
  if (atime != NULL) {
    times->set |= MEMFIS_SET_ATIME;
    times->atime = value_time (call, atime);
  }
  if (mtime != NULL) {
    times->set |= MEMFIS_SET_MTIME;
    times->mtime = value_time (call, mtime);
  }
  for (int i = 0; i < call->count; i++) {
    const char *path = call->operands[i];

    if (memfis_change (call_store (call), path, &options, NULL) < 0 &&
        (errno != ENOENT ||
         memfis_mknod (call->store, path, S_IFREG, 0, &options) < 0))
      status = fail_in_store (path, errno);
  }
  return status;
}

static const struct command commands[] = {
  {
      .name = "chmod",
      .operands = "MODE PATH...",
      .summary = "Change permissions",
      .details =
          "MODE is octal, or symbolic as for chmod(1).  No umask applies.",
      .examples = "memfisctl chmod 600 /keys/private\n"
                  "memfisctl chmod -R go-w,a+rX /site",
      .flags = { RECURSIVE_FLAG },
      .run = run_chmod,
  },
  {
      .name = "chown",
      .operands = "USER[:GROUP]|:GROUP PATH...",
      .summary = "Change owner and group",
      .examples = "memfisctl chown -R www-data:www-data /uploads\n"
                  "memfisctl chown :100 /shared",
      .flags = { RECURSIVE_FLAG, NO_FOLLOW_FLAG },
      .run = run_chown,
  },
  {
      .name = "touch",
      .operands = "PATH...",
      .summary = "Set times, making an empty file if there is none",
      .details =
          "With no option both times become the present.  TIME is "
          "'now', @SECONDS, or YYYY-MM-DD[ HH:MM[:SS]][ ZONE], local unless a "
          "ZONE such as Z or +01:00 follows.  Seconds may have decimals.",
      .examples =
          "memfisctl touch /done\n"
          "memfisctl touch --mtime 2024-05-01T12:00:00.5Z /photos/photo.jpg",
      .flags = { { "atime", 0, "TIME", "the time of access" },
                 { "mtime", 0, "TIME", "the time of modification" },
                 NO_FOLLOW_FLAG },
      .run = run_touch,
  },
};

const struct command_group attribute_commands = { "Attributes", commands,
                                                  ARRAY_LENGTH (commands) };
