/* Writes a tree into the store.
 *
 * Small files, folders and symlinks are only queued, and their results looked
 * at later.  What depends on an earlier result waits for the queue first.  No
 * call follows a symlink, so nothing lands outside the top folder.
 */

#include "tools/memfisctl/transfer/copy.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/transfer/acl.h"
#include "tools/memfisctl/transfer/sinks/postponed.h"

#define QUEUE_LENGTH 1024
#define XATTR_BYTES_LIMIT (128 * KIB) /* The store's, for one file. */
#define MAKING (NO_FOLLOWING | MEMFIS_PARENTS | MEMFIS_FORCE)

enum purpose {
  PREPARING, /* It may fail; the next call tells whether that matters. */
  MAKING_ITEM,
  FINISHING_FOLDER,
};

struct queued {
  enum purpose purpose;
  char *path; /* In the store. */
  struct memfis_stat stat;
};

struct store_sink {
  struct sink sink;
  struct memfis *store, *pipeline;
  char *top;
  bool made_top, is_top_empty;
  uid_t uid;
  gid_t gid;
  char *failed_folder; /* The latest; what is in it fails without a word. */
  struct postponed folders;
  uint64_t sent, received;
  struct queued queue[QUEUE_LENGTH];
};

static void
report (struct store_sink *self, const char *path, uint32_t mode, int code)
{
  struct copy *copy = self->sink.copy;

  if (self->failed_folder != NULL &&
      path_is_below (path, self->failed_folder)) {
    copy->failures++;
    return;
  }
  if (code == ELOOP || code == ENOTDIR || (code == EEXIST && S_ISDIR (mode)))
    copy_refuse (copy, path, NO_FOLDER_THERE);
  else
    copy_fail_in_store (copy, path, code);
  if (S_ISDIR (mode)) {
    free (self->failed_folder);
    self->failed_folder = must (strdup (path));
  }
}

/* Takes the outcome of making PATH: CODE is 0 or an errno. */
static bool
conclude (struct store_sink *self, const char *path,
          const struct memfis_stat *stat, int code)
{
  if (code != 0) {
    report (self, path, stat->mode, code);
    return false;
  }
  if (S_ISDIR (stat->mode))
    postponed_add (&self->folders,
                   &(struct item){ .path = path, .stat = *stat });
  if (strcmp (path, self->top) != 0)
    copy_count (self->sink.copy, stat->mode,
                S_ISREG (stat->mode) ? stat->size : 0);
  return true;
}

static bool
receive (struct store_sink *self)
{
  struct queued *call = &self->queue[self->received++ % QUEUE_LENGTH];
  const int code = memfis_result (self->store) < 0 ? errno : 0;

  if (call->purpose == MAKING_ITEM)
    conclude (self, call->path, &call->stat, code);
  else if (call->purpose == FINISHING_FOLDER && code != 0)
    copy_fail_in_store (self->sink.copy, call->path, code);
  free (call->path);
  return code == 0;
}

/* Returns whether the last queued call succeeded. */
static bool
receive_all (struct store_sink *self)
{
  bool succeeded = true;

  while (self->received < self->sent)
    succeeded = receive (self);
  return succeeded;
}

/* Notes a call on the pipeline, which returned RESULT. */
static void
expect (struct store_sink *self, int result, enum purpose purpose,
        const char *path, const struct memfis_stat *stat)
{
  if (result < 0) {
    copy_fail_in_store (self->sink.copy, path, errno);
    self->sink.copy->stopped = true;
    return;
  }
  self->queue[self->sent++ % QUEUE_LENGTH] =
      (struct queued){ purpose, must (strdup (path)), *stat };
  if (self->sent - self->received == QUEUE_LENGTH)
    while (self->sent - self->received > QUEUE_LENGTH / 2)
      receive (self);
}

/* STAT's attributes, as far as this user may give them. */
static struct memfis_options
options_for (const struct store_sink *self, const struct memfis_stat *stat,
             uint32_t flags)
{
  struct memfis_attributes attributes = {
    .set = MEMFIS_SET_MODE | MEMFIS_SET_ATIME | MEMFIS_SET_MTIME,
    .mode = stat->mode & ALLPERMS,
    .uid = stat->uid,
    .gid = stat->gid,
    .atime = stat->atime,
    .mtime = stat->mtime,
  };

  if (self->uid == 0)
    attributes.set |= MEMFIS_SET_UID;
  else if (stat->uid != self->uid)
    attributes.mode &= ~(uint32_t)S_ISUID;
  if (self->uid == 0 || stat->gid == self->gid || group_member (stat->gid))
    attributes.set |= MEMFIS_SET_GID;
  else
    attributes.mode &= ~(uint32_t)S_ISGID;
  if (S_ISLNK (stat->mode))
    attributes.set &= ~MEMFIS_SET_MODE;
  return (struct memfis_options){ .flags = flags, .attributes = attributes };
}

/* Queues the removal of anything but a folder at PATH. */
static void
make_way (struct store_sink *self, const char *path,
          const struct memfis_stat *stat)
{
  const struct memfis_options options = { .flags =
                                              NO_FOLLOWING | MEMFIS_FORCE };

  expect (self, memfis_remove (self->pipeline, path, &options), PREPARING, path,
          stat);
}

static void
queue_folder (struct store_sink *self, const char *path,
              const struct memfis_stat *stat)
{
  struct memfis_options options =
      options_for (self, stat, MEMFIS_NO_SYMLINKS | MEMFIS_PARENTS);

  options.attributes.mode |= S_IRWXU;
  /* An earlier import may have left it read-only.  "." means only a folder. */
  if (self->uid != 0) {
    char *inside = path_join (path, ".");
    struct memfis_options opening = options;

    opening.flags = MEMFIS_NO_SYMLINKS;
    opening.attributes.set = MEMFIS_SET_MODE;
    expect (self, memfis_change (self->pipeline, inside, &opening, NULL),
            PREPARING, path, stat);
    free (inside);
  }
  expect (self, memfis_mkdir (self->pipeline, path, &options), MAKING_ITEM,
          path, stat);
}

static bool
add_link (struct store_sink *self, const char *path, const struct item *item)
{
  const struct memfis_options options = { .flags = MAKING };
  const struct memfis_stat no_data = { .mode = S_IFREG };
  char *from = path_join (self->top, item->link);
  struct memfis_stat file, old;
  int result;

  receive_all (self);
  result = memfis_stat (self->store, from, NO_FOLLOWING, &file);
  if (result == 0 && S_ISDIR (file.mode)) {
    result = -1;
    errno = EPERM;
  }
  if (result == 0 && (memfis_stat (self->store, path, NO_FOLLOWING, &old) < 0 ||
                      old.id != file.id)) {
    make_way (self, path, &no_data);
    receive_all (self);
    result = memfis_link (self->store, from, path, &options);
  }
  result = result < 0 ? errno : 0;
  free (from);
  return conclude (self, path, &no_data, result);
}

static bool
add_file (struct store_sink *self, const char *path, const struct item *item,
          const struct memfis_options *options)
{
  struct memfis_stat stat = item->stat;
  struct chunk chunk;
  int result;

  if (content_next (item->content, &chunk) < 0)
    return false;
  if (chunk.is_last && chunk.offset == 0) {
    stat.size = chunk.length;
    expect (self,
            memfis_put (self->pipeline, path, chunk.data, chunk.length, options,
                        NULL),
            MAKING_ITEM, path, &stat);
    return true;
  }
  receive_all (self);
  result =
      content_put (item->content, &chunk, self->store, path, options, &stat);
  return item->content->failure == 0 && conclude (self, path, &stat, -result);
}

/* False if it failed; true may mean that it is only queued. */
static bool
make (struct store_sink *self, const char *path, const struct item *item,
      const struct memfis_options *options)
{
  const struct memfis_stat *stat = &item->stat;

  if (S_ISREG (stat->mode))
    return add_file (self, path, item, options);
  if (S_ISDIR (stat->mode)) {
    queue_folder (self, path, stat);
    return true;
  }
  make_way (self, path, stat);
  expect (self,
          S_ISLNK (stat->mode)
              ? memfis_symlink (self->pipeline, item->target, path, options)
              : memfis_mknod (self->pipeline, path, stat->mode & S_IFMT,
                              stat->rdev, options),
          MAKING_ITEM, path, stat);
  return true;
}

/* Either the access control lists or the rest.  Returns what MODE must become.
 */
static uint32_t
set_xattrs (struct store_sink *self, const char *path, const struct item *item,
            bool wants_lists, uint32_t mode)
{
  size_t bytes = 0;

  for (size_t i = 0; i < item->xattr_count; i++) {
    const struct xattr *xattr = &item->xattrs[i];
    const size_t size = strlen (xattr->name) + xattr->length;

    if (xattr_is_acl (xattr) != wants_lists)
      continue;
    if (bytes + size > XATTR_BYTES_LIMIT)
      copy_warn (path, xattr->name, "a file's attributes may take 128 KiB");
    else if (memfis_setxattr (self->store, path, xattr->name, xattr->value,
                              xattr->length, 0, NO_FOLLOWING) == 0) {
      bytes += size;
      continue;
    }
    else if (errno == E2BIG || errno == ERANGE || errno == EPERM ||
             xattr_is_optional (xattr, errno))
      copy_warn (path, xattr->name, strerror (errno));
    else
      copy_fail_in_store (self->sink.copy, path, errno);
    mode = acl_narrow_mode (xattr, mode);
  }
  return mode;
}

static void
finish_folder (struct sink *sink, const struct item *folder)
{
  struct store_sink *self = (struct store_sink *)sink;
  struct memfis_options options =
      options_for (self, &folder->stat, MEMFIS_NO_SYMLINKS);

  options.attributes.mode =
      set_xattrs (self, folder->path, folder, true, options.attributes.mode);
  expect (self, memfis_change (self->pipeline, folder->path, &options, NULL),
          FINISHING_FOLDER, folder->path, &folder->stat);
}

static bool
make_with_xattrs (struct store_sink *self, const char *path,
                  const struct item *item, struct memfis_options options)
{
  const uint32_t mode = options.attributes.mode;
  struct item folder = *item;

  /* Setting them takes the right to write, and the mode may need a list. */
  options.attributes.mode = (mode | S_IWUSR) & ~(uint32_t)(S_IRWXG | S_IRWXO);
  if (!make (self, path, item, &options) || !receive_all (self))
    return false;
  set_xattrs (self, path, item, false, mode);
  folder.path = path;
  /* Behind the one that making it has added. */
  if (S_ISDIR (item->stat.mode))
    postponed_add (&self->folders, &folder);
  if (S_ISDIR (item->stat.mode) || S_ISLNK (item->stat.mode))
    return true;
  options.flags = NO_FOLLOWING;
  options.attributes.set = MEMFIS_SET_MODE;
  options.attributes.mode = set_xattrs (self, path, item, true, mode);
  if (memfis_change (self->store, path, &options, NULL) < 0)
    copy_fail_in_store (self->sink.copy, path, errno);
  return true;
}

static bool
add (struct sink *sink, const struct item *item)
{
  struct store_sink *self = (struct store_sink *)sink;
  struct memfis_options options;
  bool added;
  char *path;

  /* A folder that was there keeps its attributes, unless this restores it. */
  if (*item->path == '\0' && !self->made_top &&
      !(item->is_backup && self->is_top_empty))
    return true;
  path = path_join (self->top, item->path);
  options = options_for (self, &item->stat, MAKING);
  if (item->link != NULL)
    added = add_link (self, path, item);
  else if (item->xattr_count > 0)
    added = make_with_xattrs (self, path, item, options);
  else
    added = make (self, path, item, &options);
  /* The source links the file's other names to this one if it has arrived. */
  if (added && item->stat.links > 1 && !S_ISDIR (item->stat.mode))
    added = receive_all (self);
  free (path);
  return added;
}

static void
finish (struct sink *sink)
{
  struct store_sink *self = (struct store_sink *)sink;

  receive_all (self);
  postponed_finish (&self->folders, sink, finish_folder);
  receive_all (self);
  free (self->failed_folder);
  free (self->top);
  free (self);
}

bool
sink_open_store (struct copy *copy, struct memfis *store, const char *top)
{
  const struct memfis_options parents = { .flags = MEMFIS_PARENTS };
  struct memfis_stat stat;
  const bool is_new = memfis_stat (store, top, 0, &stat) < 0;
  struct store_sink *self;
  char *resolved = NULL;

  if (!is_new && !S_ISDIR (stat.mode))
    errno = ENOTDIR;
  else if (!is_new || memfis_mkdir (store, top, &parents) == 0)
    resolved = path_canonical (store, top);
  if (resolved == NULL) {
    fail_in_store (top, errno);
    return false;
  }
  self = must (calloc (1, sizeof *self));
  self->sink = (struct sink){ .add = add, .finish = finish, .copy = copy };
  self->store = store;
  self->pipeline = memfis_pipeline (store);
  self->top = resolved;
  self->made_top = is_new;
  self->is_top_empty =
      !is_new && stat.size == 0 && (geteuid () == 0 || geteuid () == stat.uid);
  self->uid = geteuid ();
  self->gid = getegid ();
  copy->sink = &self->sink;
  return true;
}
