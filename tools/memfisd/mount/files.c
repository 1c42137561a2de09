/* Writes go straight through to the store, so FLUSH would have nothing to do.
 * It is left out, and the kernel then stops sending it.
 */

#include "tools/memfisd/mount/files.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>

#include "engine/base/size.h"
#include "tools/memfisd/mount/call.h"
#include "tools/memfisd/mount/crew.h"

/* O_APPEND and O_SYNC come with each write instead: fcntl can change the one,
 * and neither applies to the pages of a mapping.
 */
#define STORE_OPEN_FLAGS (O_ACCMODE | O_TRUNC | O_DIRECT | O_NOATIME)

#define FILL_LIMIT (64 * KIB)
/* What one reply can count. */
#define SHARE_LIMIT GIB

static int
store_flags_of (int flags)
{
  const bool is_kernel_owned = (flags & O_ACCMODE) != O_RDONLY;

  return (flags & STORE_OPEN_FLAGS) |
         (is_kernel_owned ? STORE_OPEN_KERNEL_OWNED : 0);
}

/* Hands the kernel a small file that is opened for reading, which spares a READ
 * and the GETATTR that would follow it.
 */
static bool
fill_pages (const struct call *call, struct store_file *file,
            const struct memfis_stat *stat, int flags)
{
  struct fuse_bufvec bytes = FUSE_BUFVEC_INIT (stat->size);

  if ((flags & (O_ACCMODE | O_DIRECT)) != O_RDONLY || stat->size == 0 ||
      stat->size > FILL_LIMIT ||
      !handles_is_alone (call->mount->handles, stat->id))
    return false;
  bytes.buf[0].mem = crew_scratch ();
  return store_read (file, bytes.buf[0].mem, stat->size + 1, 0, STORE_NOWAIT) ==
             (ssize_t)stat->size &&
         fuse_lowlevel_notify_store (call->mount->session, stat->id, 0, &bytes,
                                     FUSE_BUF_NO_SPLICE) == 0;
}

/* Takes over FILE, and says in INFO how the kernel is to cache it. */
static int
add_handle (struct call *call, struct store_file *file,
            const struct memfis_stat *stat, struct fuse_file_info *info)
{
  struct handles *handles = call->mount->handles;
  /* The page cache would cut an append at page boundaries, and put it at the
   * end of the file as the kernel last saw it.
   */
  const bool is_direct =
      (info->flags & O_APPEND) || (stat->flags & MEMFIS_STAT_ATTACHED);
  const struct handle wanted = {
    .id = stat->id,
    .file = file,
    .losses = call->mount->ledger.losses,
    .is_direct = is_direct,
    .is_synced = (info->flags & O_DSYNC) != 0,
    .writes_pages = !is_direct && (info->flags & O_ACCMODE) != O_RDONLY,
  };
  const int result = handles_open (handles, &wanted, info);

  if (result < 0) {
    store_close (file);
    return result;
  }
  info->direct_io = is_direct;
  pthread_mutex_lock (handles_filling (handles, stat->id));
  info->keep_cache = !is_direct && (handles_note_version (handles, stat, 0) ||
                                    fill_pages (call, file, stat, info->flags));
  pthread_mutex_unlock (handles_filling (handles, stat->id));
  return 0;
}

/* Where the kernel leaves it to us to take set-id bits away, it does not ask
 * for the mode again either.  So call this before a change, and if it is true,
 * show_new_mode afterwards.
 */
static bool
may_lose_set_id (const struct call *call)
{
  struct memfis_stat stat;

  return call->user.uid != 0 &&
         store_stat (call->store, &call->at, &stat) == 0 &&
         (stat.mode & (S_ISUID | S_ISGID)) != 0;
}

/* With no pages to drop, this waits for nothing. */
static void
show_new_mode (const struct call *call)
{
  fuse_lowlevel_notify_inval_inode (call->mount->session, call->at.base, -1, 0);
}

static void
on_open (fuse_req_t fuse, fuse_ino_t id, struct fuse_file_info *info)
{
  struct call call;
  struct memfis_stat stat;
  struct store_file *file;
  bool loses_set_id;
  int result;

  call_begin (&call, fuse, id, "");
  loses_set_id = (info->flags & O_TRUNC) != 0 && may_lose_set_id (&call);
  result = store_open (call.store, &call.at, store_flags_of (info->flags), NULL,
                       -1, &file, &stat);
  if (loses_set_id)
    show_new_mode (&call);
  if (result >= 0)
    result = add_handle (&call, file, &stat, info);
  if (result < 0) {
    fuse_reply_err (fuse, -result);
    return;
  }
  if (info->flags & O_TRUNC)
    result = call_settle (&call, 0);
  if (result < 0)
    fuse_reply_err (fuse, -result);
  if (result < 0 || fuse_reply_open (fuse, info) != 0)
    handles_close (call.mount->handles, handle_of (info));
}

static int
create_file (struct call *call, mode_t mode, struct fuse_file_info *info,
             struct memfis_stat *stat)
{
  const struct memfis_attributes attributes = call_new_attributes (call, mode);
  const bool is_unnamed = (info->flags & O_TMPFILE) == O_TMPFILE;
  const int flags = store_flags_of (info->flags) |
                    (is_unnamed ? O_TMPFILE : O_CREAT | O_EXCL);
  struct store_file *file;
  int result;

  call->at.flags |= STORE_HOLD;
  if (is_unnamed)
    call->at.path = "";
  result =
      store_open (call->store, &call->at, flags, &attributes, -1, &file, stat);
  /* Another front end has just made it, and the kernel has not checked that
   * file's permissions.  ESTALE makes it look the name up and try again.
   */
  if (result == -EEXIST && !(info->flags & O_EXCL))
    return -ESTALE;
  if (result < 0)
    return result;
  result = add_handle (call, file, stat, info);
  if (result < 0)
    store_release (call->store, stat->id, 1);
  else
    handle_of (info)->is_new = true;
  return result;
}

static void
on_create (fuse_req_t fuse, fuse_ino_t parent, const char *name, mode_t mode,
           struct fuse_file_info *info)
{
  struct fuse_entry_param entry;
  struct call call;
  struct memfis_stat stat;
  int result;

  call_begin (&call, fuse, parent, name);
  result = create_file (&call, mode, info, &stat);
  if (call_wait_for_room (&call, result))
    result = create_file (&call, mode, info, &stat);
  if (result < 0) {
    fuse_reply_err (fuse, -result);
    return;
  }
  entry = call_entry_of (&call, &stat);
  result = call_settle (&call, 0);
  if (result < 0)
    fuse_reply_err (fuse, -result);
  if (result < 0 || fuse_reply_create (fuse, &entry, info) != 0) {
    handles_close (call.mount->handles, handle_of (info));
    store_release (call.store, stat.id, 1);
  }
}

void
files_reply_reopened (struct call *call, const struct memfis_stat *held,
                      struct fuse_file_info *info)
{
  const fuse_ino_t id = held->id;
  const struct store_at at = call_at (call, id, "");
  struct fuse_entry_param entry;
  struct memfis_stat stat;
  struct store_file *file;
  int result = store_open (call->store, &at, store_flags_of (info->flags), NULL,
                           -1, &file, &stat);

  if (result >= 0)
    result = add_handle (call, file, &stat, info);
  if (result < 0)
    fuse_reply_err (call->fuse, -result);
  else {
    entry = call_entry_of (call, &stat);
    entry.generation = store_generation (held);
    entry.entry_timeout = 0;
    if (fuse_reply_create (call->fuse, &entry, info) == 0)
      return;
    handles_close (call->mount->handles, handle_of (info));
  }
  store_release (call->store, id, 1);
}

static void
on_release (fuse_req_t fuse, fuse_ino_t id, struct fuse_file_info *info)
{
  const struct mount *mount = fuse_req_userdata (fuse);
  struct handle *handle = handle_of (info);

  (void)id;
  /* What a program has just written is worth keeping for its first reader,
   * unless another node may have written too.
   */
  if (handle->is_new && !handle->is_direct &&
      !store_is_cluster (mount->store)) {
    struct memfis_stat stat;

    store_file_stat (handle->file, &stat);
    handles_note_version (mount->handles, &stat, 0);
  }
  handles_close (mount->handles, handle);
  fuse_reply_err (fuse, 0);
}

static void
on_read (fuse_req_t fuse, fuse_ino_t id, size_t size, off_t offset,
         struct fuse_file_info *info)
{
  const struct mount *mount = fuse_req_userdata (fuse);
  struct store_file *file = handle_of (info)->file;
  char *buffer = crew_scratch ();
  ssize_t length = -EINVAL;

  (void)id;
  if (size <= CREW_SCRATCH_SIZE && offset >= 0)
    length = store_read (file, buffer, size, offset, STORE_NOWAIT);
  if (length == -EWOULDBLOCK) {
    crew_delegate (mount->crew);
    length = store_read (file, buffer, size, offset, 0);
  }
  if (length < 0)
    fuse_reply_err (fuse, (int)-length);
  else
    fuse_reply_buf (fuse, buffer, (size_t)length);
}

/* As Linux does with a failed write-back, every open file is told of a loss. */
static int
sync_handle (struct mount *mount, struct handle *handle)
{
  uint32_t losses;
  int result = 0;

  crew_delegate (mount->crew);
  if (store_is_cluster (mount->store) && handle->file != NULL)
    result = store_sync_file (handle->file);
  if (result == 0 || result == -EIO) {
    const int committed = store_commit (mount->store, &mount->ledger);

    result = result < 0 ? result : committed;
  }
  losses = mount->ledger.losses;
  return atomic_exchange (&handle->losses, losses) != losses ? -EIO : result;
}

static int64_t
write_data (const struct call *call, const struct handle *handle,
            const char *data, size_t length, off_t offset, int flags)
{
  if (flags & O_APPEND)
    return store_append (call->store, &call->at, NULL, data, length);
  return store_write (handle->file, data, length, offset);
}

static void
on_write (fuse_req_t fuse, fuse_ino_t id, const char *data, size_t length,
          off_t offset, struct fuse_file_info *info)
{
  struct handle *handle = handle_of (info);
  const int flags = info->writepage ? 0 : info->flags;
  struct call call;
  int64_t written_at;
  bool loses_set_id;
  int result;

  call_begin (&call, fuse, id, "");
  if (flags & O_DIRECT)
    crew_delegate (call.mount->crew);
  loses_set_id = may_lose_set_id (&call);
  written_at = write_data (&call, handle, data, length, offset, flags);
  if (call_wait_for_room (&call, written_at))
    written_at = write_data (&call, handle, data, length, offset, flags);
  if (loses_set_id)
    show_new_mode (&call);
  result = call_settle (&call, written_at < 0 ? (int)written_at : 0);
  /* Only a write through the page cache is sure to be followed by an FSYNC. */
  if (result >= 0 && (handle->is_direct || (flags & O_DIRECT)) &&
      (flags & O_DSYNC))
    result = sync_handle (call.mount, handle);
  if (result < 0)
    fuse_reply_err (fuse, -result);
  else
    fuse_reply_write (fuse, length);
}

static void
on_fsync (fuse_req_t fuse, fuse_ino_t id, int data_only,
          struct fuse_file_info *info)
{
  (void)id;
  (void)data_only;
  fuse_reply_err (fuse,
                  -sync_handle (fuse_req_userdata (fuse), handle_of (info)));
}

static void
on_fallocate (fuse_req_t fuse, fuse_ino_t id, int mode, off_t offset,
              off_t length, struct fuse_file_info *info)
{
  struct store_file *file = handle_of (info)->file;
  struct call call;
  bool loses_set_id;
  int result;

  call_begin (&call, fuse, id, "");
  loses_set_id = may_lose_set_id (&call);
  result = store_allocate (file, mode, (uint64_t)offset, (uint64_t)length);
  if (call_wait_for_room (&call, result))
    result = store_allocate (file, mode, (uint64_t)offset, (uint64_t)length);
  if (loses_set_id)
    show_new_mode (&call);
  call_finish (&call, result);
}

/* Blocks can be shared only at the same offset.  EOPNOTSUPP has the kernel copy
 * the bytes instead.
 */
static void
on_copy_range (fuse_req_t fuse, fuse_ino_t from_id, off_t offset,
               struct fuse_file_info *from, fuse_ino_t id, off_t to_offset,
               struct fuse_file_info *to, size_t length, int flags)
{
  struct call call;
  int64_t count = -EOPNOTSUPP;
  bool loses_set_id;
  int result;

  call_begin (&call, fuse, id, "");
  loses_set_id = may_lose_set_id (&call);
  if (offset == to_offset && from_id != id && flags == 0)
    count = store_splice (handle_of (to)->file, handle_of (from)->file,
                          (uint64_t)offset, MIN (length, SHARE_LIMIT));
  if (loses_set_id)
    show_new_mode (&call);
  result = call_settle (&call, (int)MIN (count, 0));
  if (result == 0 && handle_of (to)->is_synced)
    result = sync_handle (call.mount, handle_of (to));
  if (result < 0)
    fuse_reply_err (fuse, -result);
  else
    fuse_reply_write (fuse, (size_t)count);
}

/* The kernel asks about holes without writing mapped pages back first.  That
 * takes other workers, so only a few may wait for it.
 */
static bool
has_all_pages (struct mount *mount, fuse_ino_t id)
{
  bool is_flushed = false;

  if (!handles_may_write_pages (mount->handles, id))
    return true;
  if (mount->flushing_workers++ < CREW_SIZE / 4) {
    crew_delegate (mount->crew);
    is_flushed =
        fuse_lowlevel_notify_inval_inode (mount->session, id, 0, 0) == 0;
  }
  mount->flushing_workers--;
  return is_flushed;
}

static int64_t
seek_as_if_dense (struct store_file *file, off_t offset, int whence)
{
  struct memfis_stat stat;

  store_file_stat (file, &stat);
  if ((uint64_t)offset >= stat.size)
    return -ENXIO;
  return whence == SEEK_HOLE ? (int64_t)stat.size : offset;
}

static void
on_lseek (fuse_req_t fuse, fuse_ino_t id, off_t offset, int whence,
          struct fuse_file_info *info)
{
  struct store_file *file = handle_of (info)->file;
  const int64_t found = has_all_pages (fuse_req_userdata (fuse), id)
                            ? store_seek (file, offset, whence)
                            : seek_as_if_dense (file, offset, whence);

  if (found < 0)
    fuse_reply_err (fuse, (int)-found);
  else
    fuse_reply_lseek (fuse, found);
}

void
files_register (struct fuse_lowlevel_ops *operations)
{
  operations->open = on_open;
  operations->create = on_create;
  operations->release = operations->releasedir = on_release;
  operations->read = on_read;
  operations->write = on_write;
  operations->fsync = operations->fsyncdir = on_fsync;
  operations->fallocate = on_fallocate;
  operations->lseek = on_lseek;
  operations->copy_file_range = on_copy_range;
}
