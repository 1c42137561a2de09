/* Reads a local tree.  It goes by descriptors and follows no symlink. */

#include "tools/memfisctl/transfer/copy.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"

/* Names are stored in byte order, this many at a time, so that whoever reads
 * them in the order of a listing finds them side by side on the volume.
 */
#define SORTED_NAMES 65536

struct reader {
  struct copy *copy;
  const char *top;
  struct level *level;
  char buffer[CHUNK_LIMIT];
  char xattr_names[XATTR_LIST_MAX];
};

struct name {
  char *text;
  bool is_openable; /* A file or folder: opening it has no side effect. */
};

/* A folder that is being read. */
struct level {
  struct level *parent;
  DIR *folder;
  char *path;
  struct name *names;
  size_t next, count, capacity;
};

static void
report (struct reader *reader, const char *path, int code)
{
  copy_fail_locally (reader->copy, reader->top, path, code);
}

/* From FD if it is open, otherwise from the file at PLACE. */
static void
read_xattrs (struct reader *reader, struct item *item, int fd,
             const char *place)
{
  char *names = reader->xattr_names, *value = reader->buffer;
  const ssize_t size = fd >= 0 ? flistxattr (fd, names, XATTR_LIST_MAX)
                               : llistxattr (place, names, XATTR_LIST_MAX);

  if (size < 0 && errno != ENOTSUP && errno != ENOENT)
    report (reader, item->path, errno);
  for (ssize_t at = 0; at < size; at += (ssize_t)strlen (names + at) + 1) {
    const ssize_t length =
        fd >= 0 ? fgetxattr (fd, names + at, value, XATTR_SIZE_MAX)
                : lgetxattr (place, names + at, value, XATTR_SIZE_MAX);

    if (length >= 0)
      item_add_xattr (item, names + at, value, (size_t)length);
    else if (errno != ENODATA)
      report (reader, item->path, errno);
  }
}

static struct item
describe (const char *path, const struct stat *stat)
{
  return (struct item){
    .path = path,
    .stat = {
      .id = stat->st_ino,
      .size = (uint64_t)stat->st_size,
      .rdev = stat->st_rdev,
      .atime = clock_from_timespec (stat->st_atim),
      .mtime = clock_from_timespec (stat->st_mtim),
      .mode = stat->st_mode,
      .uid = stat->st_uid,
      .gid = stat->st_gid,
      .links = (uint32_t)stat->st_nlink,
    },
  };
}

static void
descend (struct reader *reader, int fd, const char *path)
{
  const int own = dup (fd);
  DIR *folder = own >= 0 ? fdopendir (own) : NULL;
  struct level *level;

  if (folder == NULL) {
    report (reader, path, errno);
    if (own >= 0)
      close (own);
    return;
  }
  level = must (calloc (1, sizeof *level));
  level->parent = reader->level;
  level->folder = folder;
  level->path = must (strdup (path));
  reader->level = level;
}

static void
ascend (struct reader *reader)
{
  struct level *level = reader->level;

  reader->level = level->parent;
  while (level->next < level->count)
    free (level->names[level->next++].text);
  closedir (level->folder);
  free (level->names);
  free (level->path);
  free (level);
}

/* Adds the file or folder that is open as FD. */
static void
add_open (struct reader *reader, int fd, const char *path)
{
  struct local_content local = { 0 };
  struct stat stat;
  struct item item;

  if (fstat (fd, &stat) < 0) {
    report (reader, path, errno);
    return;
  }
  item = describe (path, &stat);
  if (copy_add_as_link (reader->copy, &item, stat.st_dev))
    return;
  read_xattrs (reader, &item, fd, NULL);
  if (S_ISREG (stat.st_mode)) {
    local_content_init (&local, fd, &stat, true, reader->buffer);
    item.content = &local.content;
  }
  if (!copy_add (reader->copy, &item)) {
    if (local.content.failure != 0)
      report (reader, path, local.content.failure);
  }
  else if (S_ISDIR (stat.st_mode))
    descend (reader, fd, path);
  else
    copy_note_link (reader->copy, &item, stat.st_dev);
  item_free_xattrs (&item);
}

/* Adds a symlink or a special file. */
static void
add_unopened (struct reader *reader, int folder, const char *name,
              const char *path, const struct stat *stat)
{
  char target[PATH_MAX + 1] = "", place[64 + NAME_MAX];
  struct item item = describe (path, stat);

  if (copy_add_as_link (reader->copy, &item, stat->st_dev))
    return;
  if (S_ISLNK (stat->st_mode) &&
      readlinkat (folder, name, target, PATH_MAX) < 0) {
    report (reader, path, errno);
    return;
  }
  item.target = target;
  snprintf (place, sizeof place, "/proc/self/fd/%d/%s", folder, name);
  read_xattrs (reader, &item, -1, place);
  if (copy_add (reader->copy, &item))
    copy_note_link (reader->copy, &item, stat->st_dev);
  item_free_xattrs (&item);
}

static void
add_name (struct reader *reader, int folder, const struct name *name,
          const char *path)
{
  struct stat stat;
  int fd;

  if (!name->is_openable) {
    if (fstatat (folder, name->text, &stat, AT_SYMLINK_NOFOLLOW) < 0) {
      report (reader, path, errno);
      return;
    }
    if (!S_ISREG (stat.st_mode) && !S_ISDIR (stat.st_mode)) {
      add_unopened (reader, folder, name->text, path, &stat);
      return;
    }
  }
  fd = openat (folder, name->text,
               O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
  if (fd < 0) {
    report (reader, path, errno);
    return;
  }
  add_open (reader, fd, path);
  close (fd);
}

static int
compare_names (const void *left, const void *right)
{
  const struct name *a = left, *b = right;

  return strcmp (a->text, b->text);
}

/* Reads the next batch; false if there is none. */
static bool
read_names (struct reader *reader, struct level *level)
{
  level->next = level->count = 0;
  while (level->count < SORTED_NAMES) {
    const struct dirent *entry;

    errno = 0;
    entry = readdir (level->folder);
    if (entry == NULL && errno != 0 && level->count == 0)
      report (reader, level->path, errno);
    if (entry == NULL)
      break;
    if (strcmp (entry->d_name, ".") == 0 || strcmp (entry->d_name, "..") == 0)
      continue;
    must_reserve (&level->names, &level->capacity, level->count + 1,
                  sizeof *level->names);
    level->names[level->count++] = (struct name){
      must (strdup (entry->d_name)),
      entry->d_type == DT_REG || entry->d_type == DT_DIR,
    };
  }
  if (level->count == 0)
    return false;
  qsort (level->names, level->count, sizeof *level->names, compare_names);
  return true;
}

/* The length of the bar; nftw gives its visitor no context. */
static uint64_t total_weight;

static int
weigh (const char *path, const struct stat *stat, int kind, struct FTW *place)
{
  (void)path;
  (void)place;
  if (kind != FTW_NS)
    total_weight += copy_weight (stat->st_mode, (uint64_t)stat->st_size);
  return 0;
}

/* Faults are left for the copy to find. */
static uint64_t
measure (const char *top)
{
  char *inside = path_join (top, ".");

  progress_update (&(struct progress){ 0 });
  nftw (inside, weigh, 64, FTW_PHYS);
  free (inside);
  return total_weight;
}

/* Each level of the tree takes a descriptor. */
static void
allow_deep_trees (void)
{
  struct rlimit limit;

  if (getrlimit (RLIMIT_NOFILE, &limit) == 0) {
    limit.rlim_cur = limit.rlim_max;
    setrlimit (RLIMIT_NOFILE, &limit);
  }
}

void
source_folder (struct copy *copy, int fd, const char *name)
{
  struct reader *reader = must (malloc (sizeof *reader));

  reader->copy = copy;
  reader->top = name;
  reader->level = NULL;
  allow_deep_trees ();
  if (progress_is_shown ())
    copy->progress.total = measure (name);
  add_open (reader, fd, "");
  while (reader->level != NULL) {
    struct level *level = reader->level;
    struct name entry;
    char *path;

    if (copy->stopped ||
        (level->next == level->count && !read_names (reader, level))) {
      ascend (reader);
      continue;
    }
    entry = level->names[level->next++];
    path = path_join (level->path, entry.text);
    if (strlen (path) > MEMFIS_PATH_MAX)
      report (reader, path, ENAMETOOLONG);
    else
      add_name (reader, dirfd (level->folder), &entry, path);
    free (path);
    free (entry.text);
  }
  free (reader);
}
