#include "tools/memfisd/mount/door.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "tools/memfisd/control/tickets.h"
#include "tools/memfisd/mount/call.h"
#include "tools/memfisd/mount/files.h"

/* No inode has these ids, so the store refuses whatever is not caught here. */
#define DOOR_ID (UINT64_MAX - 1)
#define PLACEHOLDER_ID (UINT64_MAX - 2)

#define DOOR_MODE (S_IFDIR | 0333)
#define DOOR_CACHE_SECONDS 3600

/* Constant while requests are served. */
static struct fuse_lowlevel_ops behind;
static char door_name[MEMFIS_NAME_MAX + 2];

static bool
is_own (fuse_ino_t id)
{
  return id == DOOR_ID || id == PLACEHOLDER_ID;
}

static struct fuse_entry_param
entry_of (fuse_ino_t id)
{
  return (struct fuse_entry_param){
    .ino = id,
    .entry_timeout = DOOR_CACHE_SECONDS,
    .attr_timeout = id == DOOR_ID ? DOOR_CACHE_SECONDS : 0,
    .attr = { .st_ino = id,
              .st_mode = id == DOOR_ID ? DOOR_MODE : S_IFSOCK,
              .st_nlink = 1 },
  };
}

static void
reply_own_entry (fuse_req_t fuse, fuse_ino_t id)
{
  const struct fuse_entry_param entry = entry_of (id);

  fuse_reply_entry (fuse, &entry);
}

static int
redeem (const struct call *call, const char *name, struct memfis_stat *stat)
{
  char *end;
  const int64_t number = strtoll (name, &end, 10);

  return *end != '\0' ? -ENOENT
                      : ticket_redeem (call->store, &call->user, number, stat);
}

static void
look_up_ticket (fuse_req_t fuse, const char *name)
{
  struct memfis_stat stat;
  struct call call;
  int result;

  call_begin (&call, fuse, DOOR_ID, name);
  result = redeem (&call, name, &stat);
  if (result >= 0 && !S_ISDIR (stat.mode)) {
    store_release (call.store, stat.id, 1);
    result = -ENOENT;
  }
  if (result < 0)
    fuse_reply_err (fuse, -result);
  else
    call_reply_entry (&call, 0, &stat);
}

static void
on_lookup (fuse_req_t fuse, fuse_ino_t parent, const char *name)
{
  if (parent == FUSE_ROOT_ID && strcmp (name, door_name) == 0)
    reply_own_entry (fuse, DOOR_ID);
  else if (parent != DOOR_ID)
    behind.lookup (fuse, parent, name);
  else if (strcmp (name, WIRE_PLACEHOLDER_NAME) == 0)
    reply_own_entry (fuse, PLACEHOLDER_ID);
  else
    look_up_ticket (fuse, name);
}

static void
on_create (fuse_req_t fuse, fuse_ino_t parent, const char *name, mode_t mode,
           struct fuse_file_info *info)
{
  struct memfis_stat stat;
  struct call call;
  int access;

  if (parent != DOOR_ID) {
    behind.create (fuse, parent, name, mode, info);
    return;
  }
  call_begin (&call, fuse, parent, name);
  access = redeem (&call, name, &stat);
  if (access < 0)
    fuse_reply_err (fuse, -access);
  else if (!S_ISREG (stat.mode) ||
           (info->flags & (O_ACCMODE | O_TRUNC)) != access) {
    store_release (call.store, stat.id, 1);
    fuse_reply_err (fuse, EACCES);
  }
  else
    files_reply_reopened (&call, &stat, info);
}

static void
on_getattr (fuse_req_t fuse, fuse_ino_t id, struct fuse_file_info *info)
{
  if (id == DOOR_ID) {
    const struct fuse_entry_param entry = entry_of (id);

    fuse_reply_attr (fuse, &entry.attr, entry.attr_timeout);
  }
  else if (id == PLACEHOLDER_ID)
    fuse_reply_err (fuse, EBADF);
  else
    behind.getattr (fuse, id, info);
}

static void
on_getxattr (fuse_req_t fuse, fuse_ino_t id, const char *name, size_t size)
{
  if (is_own (id))
    fuse_reply_err (fuse, id == DOOR_ID ? ENODATA : EBADF);
  else
    behind.getxattr (fuse, id, name, size);
}

static void
on_forget (fuse_req_t fuse, fuse_ino_t id, uint64_t count)
{
  if (is_own (id))
    fuse_reply_none (fuse);
  else
    behind.forget (fuse, id, count);
}

int
door_register (struct fuse_lowlevel_ops *operations)
{
  uint64_t mark;
  int length;

  /* By this name a client knows that a mount is this memfisd's. */
  if (getrandom (&mark, sizeof mark, 0) < 0)
    return -errno;
  length = snprintf (door_name, sizeof door_name, ".memfis-%" PRIx64, mark);
  memset (door_name + length, '.', sizeof door_name - 1 - (size_t)length);

  behind = *operations;
  operations->lookup = on_lookup;
  operations->create = on_create;
  operations->getattr = on_getattr;
  operations->getxattr = on_getxattr;
  operations->forget = on_forget;
  return 0;
}

void
door_announce (const char *point)
{
  struct wire_mount mount = { 0 };
  struct stat namespace;

  if (point != NULL)
    (void)snprintf (mount.point, sizeof mount.point, "%s", point);
  memcpy (mount.door, door_name, sizeof door_name);
  if (stat ("/proc/self/ns/user", &namespace) == 0)
    mount.user_namespace = namespace.st_ino;
  tickets_set_mount (&mount);
}
