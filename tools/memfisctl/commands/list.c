/* Commands that describe names: ls, stat and readlink. */

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "tools/memfisctl/command.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/output/show.h"
#include "tools/memfisctl/walk.h"

struct file {
  const char *path;
  struct memfis_stat stat;
  char target[MEMFIS_PATH_MAX + 1];
};

struct listing {
  struct memfis *store;
  bool is_json, is_long;
  char ending;
  uint64_t count;
};

static bool
is_device (uint32_t mode)
{
  return S_ISCHR (mode) || S_ISBLK (mode);
}

/* A symlink that has just gone is shown with an empty target. */
static void
read_target (struct memfis *store, struct file *file)
{
  if (!S_ISLNK (file->stat.mode) ||
      memfis_readlink (store, file->path, file->target, sizeof file->target,
                       0) < 0)
    file->target[0] = '\0';
}

static json_t *
describe (const char *key, const char *name, const struct file *file)
{
  const struct memfis_stat *stat = &file->stat;
  json_t *object = must (json_object ());

  set_name (object, key, name);
  set_name (object, "type", type_name (stat->mode));
  set_number (object, "size", stat->size);
  set_number (object, "allocated", stat->allocated);
  json_object_set_new (object, "mode",
                       json_sprintf ("%04o", stat->mode & ALLPERMS));
  set_number (object, "uid", stat->uid);
  set_number (object, "gid", stat->gid);
  set_number (object, "links", stat->links);
  set_number (object, "id", stat->id);
  set_number (object, "version", stat->version);
  json_object_set_new (object, "atime_ns", json_integer (stat->atime));
  json_object_set_new (object, "mtime_ns", json_integer (stat->mtime));
  json_object_set_new (object, "ctime_ns", json_integer (stat->ctime));
  json_object_set_new (object, "read_only",
                       json_boolean (stat->flags & MEMFIS_STAT_READ_ONLY));
  json_object_set_new (object, "attached",
                       json_boolean (stat->flags & MEMFIS_STAT_ATTACHED));
  if (S_ISLNK (stat->mode))
    set_name (object, "target", file->target);
  if (is_device (stat->mode)) {
    set_number (object, "major", major (stat->rdev));
    set_number (object, "minor", minor (stat->rdev));
  }
  return object;
}

static void
print_name (const char *name, const struct file *file)
{
  show_name (name);
  if (S_ISLNK (file->stat.mode)) {
    printf (" -> ");
    show_name (file->target);
  }
}

static void
print_long (const char *name, const struct file *file)
{
  const struct memfis_stat *stat = &file->stat;

  show_mode (stat->mode);
  printf (" %3" PRIu32 " %-8s %-8s ", stat->links, user_name (stat->uid),
          group_name (stat->gid));
  if (is_device (stat->mode))
    printf ("%5u, %4u ", major (stat->rdev), minor (stat->rdev));
  else
    printf ("%11" PRIu64 " ", stat->size);
  show_time (stat->mtime, false);
  putchar (' ');
  print_name (name, file);
}

static void
list_one (struct listing *listing, const char *path, const char *name,
          const struct memfis_stat *stat)
{
  struct file file;

  file.path = path;
  file.stat = *stat;
  if (listing->is_json || listing->is_long)
    read_target (listing->store, &file);
  if (listing->is_json) {
    show_json_item (describe ("name", name, &file), &listing->count);
    return;
  }
  if (listing->is_long)
    print_long (name, &file);
  else
    show_name (name);
  putchar (listing->ending);
}

static int
run_ls (struct call *call)
{
  const char *path = call->count > 0 ? call->operands[0] : "/";
  struct listing listing = {
    .store = call_store (call),
    .is_json = call_has (call, "json"),
    .is_long = call_has (call, "long"),
    .ending = call_has (call, "null") ? '\0' : '\n',
  };
  const bool follow = path_ends_in_slash (path) ||
                      !(listing.is_long || call_has (call, "directory"));
  struct memfis_stat stat;
  struct walk walk = { 0 };

  if ((!follow || memfis_stat (listing.store, path, 0, &stat) < 0) &&
      memfis_stat (listing.store, path, MEMFIS_NOFOLLOW, &stat) < 0)
    return fail_in_store (path, errno);
  if (S_ISDIR (stat.mode) && !call_has (call, "directory")) {
    walk_start (&walk, listing.store, path, call_has (call, "recursive"), 0);
    while (!ferror (stdout) && walk_next (&walk))
      list_one (&listing, walk.path, walk.relative, &walk.stat);
    walk_end (&walk);
  }
  else
    list_one (&listing, path, path, &stat);
  if (listing.is_json)
    show_json_end (listing.count);
  return walk.failures == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

static void
print_extent (const struct memfis_extent *extent, uint64_t *count)
{
  if ((*count)++ == 0)
    printf ("\n%14s %8s %8s %10s %12s %14s  %s\n", "Offset", "Length", "Blocks",
            "Class", "First block", "Address", "Checksum");
  printf ("%14" PRIu64 " %8" PRIu32 " %8" PRIu32 " ", extent->offset,
          extent->length, extent->capacity / extent->block_size);
  show_size (extent->block_size, 10);
  printf (" %12" PRIu64 " %14" PRIu64, extent->first_block, extent->address);
  if (extent->flags & MEMFIS_EXTENT_CHECKSUM)
    printf ("  %08" PRIx32, extent->checksum);
  else
    printf ("  none yet");
  puts (extent->flags & MEMFIS_EXTENT_SHARED ? "  shared" : "");
}

static void
print_extent_as_json (const struct memfis_extent *extent, uint64_t *count)
{
  json_t *object = must (json_object ());

  set_number (object, "offset", extent->offset);
  set_number (object, "length", extent->length);
  set_number (object, "blocks", extent->capacity / extent->block_size);
  set_number (object, "block_size", extent->block_size);
  set_number (object, "first_block", extent->first_block);
  set_number (object, "address", extent->address);
  json_object_set_new (object, "checksum",
                       extent->flags & MEMFIS_EXTENT_CHECKSUM
                           ? json_sprintf ("%08" PRIx32, extent->checksum)
                           : json_null ());
  json_object_set_new (object, "shared",
                       json_boolean (extent->flags & MEMFIS_EXTENT_SHARED));
  show_json_item (object, count);
}

static int
print_extents (struct memfis *store, const struct file *file, bool is_json)
{
  struct memfis_extent page[256];
  uint64_t offset = 0, count = 0;
  ssize_t found = 0;
  int code;

  while (S_ISREG (file->stat.mode) &&
         (found = memfis_extents (store, file->path, offset, page,
                                  ARRAY_LENGTH (page), 0)) > 0) {
    for (ssize_t i = 0; i < found; i++)
      (is_json ? print_extent_as_json : print_extent) (&page[i], &count);
    offset = page[found - 1].offset + 1;
  }
  code = found < 0 ? errno : 0;
  if (is_json) {
    show_json_end (count);
    puts ("}");
  }
  /* Whoever may not read a file still sees its attributes. */
  return code != 0 && code != EACCES ? fail_in_store (file->path, code)
                                     : EXIT_SUCCESS;
}

static void
print_time (const char *label, int64_t time)
{
  printf ("%-10s ", label);
  show_time (time, true);
  putchar ('\n');
}

static void
print_attributes (const struct file *file)
{
  const struct memfis_stat *stat = &file->stat;
  char size[SIZE_TEXT_SIZE];

  printf ("Path       ");
  print_name (file->path, file);
  printf ("\nType       %s", type_name (stat->mode));
  if (is_device (stat->mode))
    printf (" %u, %u", major (stat->rdev), minor (stat->rdev));
  printf ("%s%s\n",
          stat->flags & MEMFIS_STAT_READ_ONLY ? ", in a snapshot" : "",
          stat->flags & MEMFIS_STAT_ATTACHED ? ", attached as a disk" : "");
  if (S_ISDIR (stat->mode))
    printf ("Names      %" PRIu64 "\n", stat->size);
  else {
    printf ("Size       %" PRIu64 " (%s)\n", stat->size,
            size_format (stat->size, size));
    printf ("Allocated  %" PRIu64 " (%s)\n", stat->allocated,
            size_format (stat->allocated, size));
  }
  printf ("Mode       %04o (", stat->mode & ALLPERMS);
  show_mode (stat->mode);
  printf (")\nOwner      %s:%s (%" PRIu32 ":%" PRIu32 ")\n",
          user_name (stat->uid), group_name (stat->gid), stat->uid, stat->gid);
  printf ("Links      %" PRIu32 "\nId         %" PRIu64 "\nVersion    %" PRIu64
          "\n",
          stat->links, stat->id, stat->version);
  print_time ("Accessed", stat->atime);
  print_time ("Modified", stat->mtime);
  print_time ("Changed", stat->ctime);
}

static int
print_field (const struct file *file, const char *field)
{
  json_t *object = describe ("path", file->path, file);
  json_t *value = json_incref (json_object_get (object, field));

  json_decref (object);
  if (value == NULL)
    return fail ("%s: has no field '%s' ('memfisctl stat --json' shows them)",
                 file->path, field);
  if (!json_is_string (value)) {
    show_json (value);
    return EXIT_SUCCESS;
  }
  show_name (json_string_value (value));
  putchar ('\n');
  json_decref (value);
  return EXIT_SUCCESS;
}

static int
run_stat (struct call *call)
{
  const uint32_t flags = call_has (call, "follow") ? 0 : MEMFIS_NOFOLLOW;
  const bool is_json = call_has (call, "json");
  struct file file = { .path = call->operands[0] };

  if (is_json && call_has (call, "field"))
    call_misuse (call, "--field and --json exclude each other");
  if (memfis_stat (call_store (call), file.path, flags, &file.stat) < 0)
    return fail_in_store (file.path, errno);
  read_target (call->store, &file);
  if (call_has (call, "field"))
    return print_field (&file, call_value (call, "field"));
  if (is_json)
    show_json_opening (describe ("path", file.path, &file), "extents");
  else
    print_attributes (&file);
  return print_extents (call->store, &file, is_json);
}

static int
run_readlink (struct call *call)
{
  const char *path = call->operands[0];
  char target[MEMFIS_PATH_MAX + 1];

  if (memfis_readlink (call_store (call), path, target, sizeof target, 0) < 0)
    return errno == EINVAL ? fail ("%s: Not a symlink", path)
                           : fail_in_store (path, errno);
  show_name (target);
  putchar ('\n');
  return EXIT_SUCCESS;
}

static const struct command commands[] = {
  {
      .name = "ls",
      .operands = "[PATH]",
      .summary = "List a folder",
      .details = "Names come in byte order, as they are read, relative to "
                 "PATH.  On a terminal, control characters and bytes that are "
                 "not UTF-8 are shown as \\xNN.",
      .examples = "memfisctl ls -l /photos\n"
                  "memfisctl ls -R --json / | jq -r '.[] | select(.size > 1e6) "
                  "| .name'",
      .flags = { { "long", 'l', NULL,
                   "show mode, links, owner, size and time" },
                 { "recursive", 'R', NULL, "list the folders below too" },
                 { "directory", 'd', NULL,
                   "list PATH itself, not its contents" },
                 { "null", '0', NULL, "end each name with NUL, not newline" },
                 JSON_FLAG },
      .run = run_ls,
  },
  {
      .name = "stat",
      .operands = "PATH",
      .summary = "Show a file's attributes, version and blocks",
      .details =
          "Each row of blocks is a run that one device request can read.",
      .examples = "memfisctl stat /photos/photo.jpg\n"
                  "version=$(memfisctl stat --field version /settings)",
      .flags = { { "follow", 'L', NULL, "describe what a symlink leads to" },
                 { "field", 0, "NAME",
                   "print only this field of the JSON report" },
                 JSON_FLAG },
      .run = run_stat,
  },
  {
      .name = "readlink",
      .operands = "PATH",
      .summary = "Print a symlink's target",
      .examples = "memfisctl readlink /current",
      .run = run_readlink,
  },
};

const struct command_group list_commands = { "Looking", commands,
                                             ARRAY_LENGTH (commands) };
