#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "tests/crash/steps.h"

#define DEPTH_LIMIT 24 /* Bytes in the path of a folder that gets children. */
#define CROWD 90       /* With more names than this, no folder is cloned. */

size_t
fresh_data (struct workload *w, size_t limit)
{
  static const size_t kibs[] = { 0, 1, 1, 4, 4, 12, 12, 40, 40, 200 };
  const size_t scale = below (w, 60) == 0
                           ? 1500 * KIB
                           : kibs[below (w, ARRAY_LENGTH (kibs))] * KIB;
  const size_t length = below (w, MIN (scale, limit));

  fill_pattern (w->data, length, w->next_key++);
  return length;
}

/* An entry of this TYPE (0: any but a folder), or a name that does not exist.
 */
static const struct entry *
pick (struct workload *w, mode_t type)
{
  static const struct entry none = { .path = "none" };
  const struct step *tree = w->step - 1;

  for (int tries = 0; tries < 50; tries++) {
    const struct entry *entry = &tree->entries[below (w, tree->count)];
    const mode_t found = entry->stat.mode & S_IFMT;

    if ((type == 0 ? found != S_IFDIR : found == type) &&
        strcmp (entry->path, DISK_NAME) != 0 &&
        (entry->stat.flags & MEMFIS_STAT_READ_ONLY) == 0 &&
        (type != S_IFDIR || strlen (entry->path) < DEPTH_LIMIT))
      return entry;
  }
  return &none;
}

/* One of a few names in some folder, so that it is often taken. */
static const char *
some_name (struct workload *w, char letter)
{
  char *path = w->paths[w->next_path++ % ARRAY_LENGTH (w->paths)];
  const char *folder = below (w, 3) == 0 ? "" : pick (w, S_IFDIR)->path;

  snprintf (path, PATH_SIZE, "%.*s/%c%u", DEPTH_LIMIT, folder, letter,
            below (w, 8));
  return path;
}

static int64_t
close_with (struct workload *w, int fd, int64_t result)
{
  const int code = errno;

  if (fd >= 0)
    require (memfis_close (w->store, fd) == 0);
  errno = code;
  return result;
}

static int64_t
do_put (struct workload *w)
{
  const size_t length = fresh_data (w, FILE_LIMIT);

  return memfis_put (w->store, some_name (w, 'f'), w->data, length, NULL, NULL);
}

/* Reserves much of the room that is left, so that blocks are soon used again.
 */
int64_t
do_crowd (struct workload *w)
{
  struct memfis_usage usage;
  uint64_t size;
  int fd;

  require (memfis_usage (w->store, &usage) == 0);
  size = MIN (usage.free_bytes, 2 * FILE_LIMIT) * (1 + below (w, 8)) / 8;
  fd = memfis_open (w->store, pick (w, S_IFREG)->path, O_RDWR, 0, -1);
  return fd < 0
             ? -1
             : close_with (w, fd,
                           memfis_fallocate (w->store, fd, FALLOC_FL_KEEP_SIZE,
                                             FILE_LIMIT, size + 1));
}

/* A commit in the middle must not show the draft. */
static int64_t
do_draft (struct workload *w)
{
  const size_t length = fresh_data (w, FILE_LIMIT), half = length / 2;
  const char *path = some_name (w, 'f');
  const int fd =
      memfis_draft (w->store, path, below (w, 2) ? (int64_t)length : -1, NULL);

  if (fd < 0 || memfis_write (w->store, fd, w->data, half) < 0 ||
      memfis_sync (w->store) < 0 ||
      memfis_write (w->store, fd, w->data + half, length - half) < 0)
    return close_with (w, fd, -1);
  return memfis_publish (w->store, fd, path, NULL, NULL);
}

static int64_t
do_reserve (struct workload *w)
{
  const int fd = memfis_open (w->store, some_name (w, 'r'), O_RDWR, 0600,
                              below (w, 200 * KIB));

  return close_with (w, fd, fd);
}

static int64_t
do_append (struct workload *w)
{
  const struct entry *file = pick (w, S_IFREG);
  const size_t length =
      fresh_data (w, MIN (FILE_LIMIT - file->stat.size, 40 * KIB));
  int fd;

  if (below (w, 2) == 0)
    return memfis_append (w->store, file->path, w->data, length, NULL);
  fd = memfis_open (w->store, file->path, O_WRONLY | O_APPEND, 0, -1);
  return fd < 0
             ? -1
             : close_with (w, fd, memfis_write (w->store, fd, w->data, length));
}

static int64_t
do_transact (struct workload *w)
{
  const struct entry *grown = pick (w, S_IFREG);
  const size_t length = fresh_data (w, 30 * KIB);
  struct memfis_step steps[] = {
    { .kind = MEMFIS_STEP_APPEND,
      .path = grown->path,
      .if_version = grown->stat.version,
      .data = w->data,
      .length = MIN (length / 3, FILE_LIMIT - grown->stat.size) },
    { .kind = MEMFIS_STEP_PUT,
      .path = some_name (w, 't'),
      .data = w->data,
      .length = length },
    { .kind = MEMFIS_STEP_RENAME,
      .path = pick (w, S_IFREG)->path,
      .new_path = some_name (w, 'f') },
    { .kind = MEMFIS_STEP_UNLINK, .path = pick (w, S_IFREG)->path },
  };

  return memfis_transact (w->store, steps, 2 + below (w, 3), NULL);
}

/* Opens some file to change it at OFFSET, which may lie past its end. */
static int
open_some_file (struct workload *w, int flags, uint64_t *offset)
{
  const struct entry *file = pick (w, S_IFREG);

  *offset = below (w, MIN (file->stat.size + 20 * KIB, FILE_LIMIT / 2));
  return memfis_open (w->store, file->path, O_RDWR | flags, 0, -1);
}

static int64_t
overwrite (struct workload *w, int flags)
{
  uint64_t offset;
  const int fd = open_some_file (w, flags, &offset);
  const size_t length = fresh_data (w, 300 * KIB);

  return fd < 0 ? -1
                : close_with (w, fd,
                              memfis_pwrite (w->store, fd, w->data, length,
                                             (int64_t)offset));
}

static int64_t
do_pwrite (struct workload *w)
{
  return overwrite (w, 0);
}

static int64_t
do_direct (struct workload *w)
{
  return overwrite (w, O_DIRECT);
}

static int64_t
do_truncate (struct workload *w)
{
  uint64_t size;
  const int fd = open_some_file (w, 0, &size);

  return fd < 0 ? -1
                : close_with (w, fd, memfis_ftruncate (w->store, fd, size));
}

static int64_t
allocate (struct workload *w, int mode)
{
  uint64_t offset;
  const int fd = open_some_file (w, 0, &offset);

  return fd < 0 ? -1
                : close_with (w, fd,
                              memfis_fallocate (w->store, fd, mode, offset,
                                                1 + below (w, 200 * KIB)));
}

static int64_t
do_punch (struct workload *w)
{
  return allocate (w, below (w, 3) == 0
                          ? FALLOC_FL_ZERO_RANGE
                          : FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE);
}

static int64_t
do_fallocate (struct workload *w)
{
  return allocate (w, below (w, 2) == 0 ? FALLOC_FL_KEEP_SIZE : 0);
}

static int64_t
remove_with (struct workload *w, const char *path, uint32_t flags)
{
  return memfis_remove (w->store, path,
                        &(struct memfis_options){ .flags = flags });
}

static int64_t
do_unlink (struct workload *w)
{
  return memfis_unlink (w->store, pick (w, 0)->path);
}

/* Leaves a file with no name for recovery to free. */
static int64_t
do_orphan (struct workload *w)
{
  const char *path = pick (w, S_IFREG)->path;

  close_with (w, w->held_fd, 0);
  w->held_fd = memfis_open (w->store, path, O_RDONLY, 0, -1);
  return remove_with (w, path, MEMFIS_FORCE);
}

static int64_t
do_rename (struct workload *w)
{
  const struct memfis_options options = { .flags = below (w, 3) == 0
                                                       ? MEMFIS_NOREPLACE
                                                       : 0 };
  const bool is_folder = below (w, 5) == 0;

  return memfis_rename (w->store, pick (w, is_folder ? S_IFDIR : 0)->path,
                        some_name (w, is_folder ? 'd' : 'f'), &options);
}

static int64_t
do_exchange (struct workload *w)
{
  const char *path = pick (w, 0)->path;

  return memfis_rename (w->store, path, pick (w, 0)->path,
                        &(struct memfis_options){ .flags = MEMFIS_EXCHANGE });
}

static int64_t
do_mkdir (struct workload *w)
{
  return memfis_mkdir (w->store, some_name (w, 'd'), NULL);
}

static int64_t
do_link (struct workload *w)
{
  const char *path = pick (w, 0)->path;

  return memfis_link (w->store, path, some_name (w, 'h'), NULL);
}

static int64_t
do_symlink (struct workload *w)
{
  const char *target = some_name (w, 'x');

  return memfis_symlink (w->store, target, some_name (w, 'l'), NULL);
}

static int64_t
do_mknod (struct workload *w)
{
  return memfis_mknod (w->store, some_name (w, 'n'), S_IFCHR, w->next_key++,
                       NULL);
}

static int64_t
do_change (struct workload *w)
{
  const struct memfis_options options = {
    .attributes = { .set = MEMFIS_SET_MODE | MEMFIS_SET_MTIME,
                    .mode = 0700 | below (w, 0100),
                    .mtime = below (w, INT32_MAX) }
  };

  return memfis_change (w->store, pick (w, S_IFREG)->path, &options, NULL);
}

static int64_t
do_xattr (struct workload *w)
{
  const char *path = pick (w, below (w, 2) ? S_IFREG : S_IFDIR)->path;
  const char *name = below (w, 2) ? "user.one" : "user.two";

  if (below (w, 3) == 0 && memfis_removexattr (w->store, path, name, 0) == 0)
    return 0;
  return memfis_setxattr (w->store, path, name, w->data, fresh_data (w, 9000),
                          0, 0);
}

static int64_t
do_clone (struct workload *w)
{
  const char *path = pick (w, S_IFREG)->path;

  return memfis_clone (w->store, path, some_name (w, 'f'), NULL);
}

static int64_t
clone_folder (struct workload *w, const char *to, uint32_t flags)
{
  errno = EEXIST;
  if (w->step[-1].count > CROWD)
    return -1;
  return memfis_clone (w->store, pick (w, S_IFDIR)->path, to,
                       &(struct memfis_options){ .flags = flags });
}

static int64_t
do_clone_folder (struct workload *w)
{
  return clone_folder (w, some_name (w, 'd'), MEMFIS_RECURSIVE);
}

static int64_t
do_snapshot (struct workload *w)
{
  return clone_folder (w, "snapshot", MEMFIS_SNAPSHOT);
}

static int64_t
do_remove_tree (struct workload *w)
{
  strcpy (w->step->removes, // NOLINT: of equal size
          below (w, 2) == 0 ? "snapshot" : pick (w, S_IFDIR)->path);
  return remove_with (w, w->step->removes, MEMFIS_RECURSIVE | MEMFIS_FORCE);
}

static int64_t
do_sync (struct workload *w)
{
  w->step->syncs_files = true;
  return memfis_sync (w->store);
}

const struct operation file_operations[] = {
  { "put", do_put, 14, EFFECT_WHOLE },
  { "crowd", do_crowd, 4, EFFECT_OVERWRITES },
  { "draft", do_draft, 3, EFFECT_WHOLE },
  { "reserve", do_reserve, 2, EFFECT_WHOLE },
  { "append", do_append, 6, EFFECT_APPENDS },
  { "transact", do_transact, 4, EFFECT_APPENDS },
  { "pwrite", do_pwrite, 6, EFFECT_OVERWRITES },
  { "direct", do_direct, 2, EFFECT_OVERWRITES },
  { "truncate", do_truncate, 3, EFFECT_OVERWRITES },
  { "punch", do_punch, 2, EFFECT_OVERWRITES },
  { "fallocate", do_fallocate, 2, EFFECT_OVERWRITES },
  { "unlink", do_unlink, 9, EFFECT_WHOLE },
  { "orphan", do_orphan, 2, EFFECT_WHOLE },
  { "rename", do_rename, 4, EFFECT_WHOLE },
  { "exchange", do_exchange, 2, EFFECT_WHOLE },
  { "mkdir", do_mkdir, 2, EFFECT_WHOLE },
  { "link", do_link, 2, EFFECT_WHOLE },
  { "symlink", do_symlink, 2, EFFECT_WHOLE },
  { "mknod", do_mknod, 2, EFFECT_WHOLE },
  { "change", do_change, 2, EFFECT_WHOLE },
  { "xattr", do_xattr, 3, EFFECT_WHOLE },
  { "clone", do_clone, 3, EFFECT_WHOLE },
  { "clone folder", do_clone_folder, 2, EFFECT_WHOLE },
  { "snapshot", do_snapshot, 2, EFFECT_WHOLE },
  { "remove tree", do_remove_tree, 2, EFFECT_WHOLE },
  { "sync", do_sync, 14, EFFECT_WHOLE },
  { NULL },
};
