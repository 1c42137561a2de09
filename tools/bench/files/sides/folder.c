/* A plain folder, with the fewest system calls that do the work. */

#include "config.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "tools/bench/files/sides/side.h"
#include "tools/bench/frame/bench.h"

struct folder_side {
  struct side side;
  int root;
  bool fsync_each;
};

static void
make_subfolder (void *side, const char *name)
{
  const struct folder_side *self = side;

  if (mkdirat (self->root, name, 0755) < 0 && errno != EEXIST)
    die ("cannot make the folder %s: %m", name);
}

static void
folder_begin (struct side *side, unsigned client, enum operation operation,
              const struct workload *workload)
{
  if (client == 0 && operation == OPERATION_PUT)
    workload_each_folder (workload, make_subfolder, side);
}

static uint64_t
move_bytes (const struct folder_side *self, bool writing,
            const struct workload_file *file, char *buffer)
{
  int flags = writing ? O_WRONLY | O_CREAT : O_RDONLY | O_NOATIME;
  int fd = openat (self->root, file->path, flags | O_CLOEXEC, 0644);
  uint64_t done = 0;
  ssize_t moved = fd < 0 ? -1 : 1;

  while (moved > 0 && done < file->size) {
    moved = writing ? write (fd, file->data + done, file->size - done)
                    : read (fd, buffer + done, file->size - done);
    done += (uint64_t)moved;
  }
  if (moved < 0 || (writing && self->fsync_each && fsync (fd) < 0) ||
      close (fd) < 0)
    die ("cannot %s %s: %m", writing ? "write" : "read", file->path);
  return done;
}

static uint64_t
folder_call (struct side *side, unsigned client, enum operation operation,
             const struct workload_file *file, void *buffer)
{
  const struct folder_side *self = (struct folder_side *)side;
  struct stat status;

  (void)client;
  if (operation == OPERATION_STAT) {
    if (fstatat (self->root, file->path, &status, 0) < 0)
      die ("cannot stat %s: %m", file->path);
    return (uint64_t)status.st_size;
  }
  if (operation != OPERATION_UNLINK)
    return move_bytes (self, operation == OPERATION_PUT, file, buffer);
  if (unlinkat (self->root, file->path, 0) < 0)
    die ("cannot unlink %s: %m", file->path);
  return 0;
}

static void
folder_end (struct side *side, unsigned client, enum operation operation)
{
  if (client == 0 && operation_writes (operation) &&
      syncfs (((struct folder_side *)side)->root) < 0)
    die ("cannot sync the folder: %m");
}

static void
folder_forget (struct side *side)
{
  (void)side; /* Its only caches are the kernel's. */
}

static void
folder_close (struct side *side)
{
  close (((struct folder_side *)side)->root);
  free (side);
}

struct side *
folder_side_open (const char *path, bool fsync_each)
{
  struct folder_side *self = allocate (1, sizeof *self);
  struct statfs system;

  self->root = open (path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (self->root < 0 || fstatfs (self->root, &system) < 0)
    die ("cannot open %s: %m", path);
  self->fsync_each = fsync_each;
  self->side = (struct side){
    .begin = folder_begin,
    .call = folder_call,
    .end = folder_end,
    .forget = system.f_type == TMPFS_MAGIC ? NULL : folder_forget,
    .close = folder_close,
  };
  return &self->side;
}
