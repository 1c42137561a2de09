#include "tools/memfisd/replica/files.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/checksum.h"
#include "engine/base/text.h"
#include "engine/shared/acl.h"
#include "engine/store/carry.h"

#define MAKING (MEMFIS_PARENTS | MEMFIS_FORCE)

struct store_at
replica_at (const struct replica *replica, const char *path, uint32_t flags)
{
  return (struct store_at){
    .user = replica->user,
    .base = STORE_ROOT,
    .path = path,
    .flags = flags | MEMFIS_NOFOLLOW | MEMFIS_NO_SYMLINKS,
  };
}

int
replica_join (char path[MEMFIS_PATH_MAX + 1], const char *folder,
              const char *name)
{
  const bool needs_slash = *folder != '\0' && *name != '\0';
  char *end;

  if (strlen (folder) + needs_slash + strlen (name) > MEMFIS_PATH_MAX)
    return -ENAMETOOLONG;
  end = stpcpy (path, folder);
  *end = '/';
  stpcpy (end + needs_slash, name);
  return 0;
}

static int
look (const struct replica *replica, const char *path, struct memfis_stat *stat)
{
  const struct store_at at = replica_at (replica, path, 0);

  return store_stat (replica->store, &at, stat);
}

static bool
is_absent (int result)
{
  return result == -ENOENT || result == -ENOTDIR || result == -ELOOP;
}

static int
set_mode (const struct replica *replica, const char *path, uint32_t mode)
{
  const struct store_at at = replica_at (replica, path, 0);
  const struct memfis_attributes attributes = { .set = MEMFIS_SET_MODE,
                                                .mode = mode & ALLPERMS };

  return store_change (replica->store, &at, &attributes, NULL);
}

/* The copy of a read-only folder is read-only too.  A later step puts its mode
 * back.  Returns whether that changed anything.
 */
static bool
unlock (const struct replica *replica, const char *path)
{
  struct memfis_stat stat;

  return look (replica, path, &stat) == 0 && S_ISDIR (stat.mode) &&
         (stat.mode & S_IRWXU) != S_IRWXU &&
         set_mode (replica, path, stat.mode | S_IRWXU) == 0;
}

static bool
unlock_parent (const struct replica *replica, const char *path)
{
  const char *slash = strrchr (path, '/');
  const size_t length = slash != NULL ? (size_t)(slash - path) : 0;
  char parent[MEMFIS_PATH_MAX + 1];

  *(char *)mempcpy (parent, path, length) = '\0';
  return length >= strlen (replica->top) && unlock (replica, parent);
}

static int
remove_all (const struct replica *replica, const char *path)
{
  const struct store_at at =
      replica_at (replica, path, MEMFIS_RECURSIVE | MEMFIS_FORCE);
  char member[MEMFIS_PATH_MAX + 1], refused[MEMFIS_PATH_MAX + 1];
  int result;

  do
    result = store_remove_tree (replica->store, &at, member);
  while (result == -EACCES &&
         replica_join (refused, path, member + (member[0] == '/')) == 0 &&
         unlock_parent (replica, refused));
  return is_absent (result) ? 0 : result;
}

/* Runs an ACTION that makes the job's name, whatever has it now. */
static int
insist (struct replica_job *job, replica_action *action)
{
  int result = action (job);

  if (result == -EACCES && unlock_parent (job->replica, job->path))
    result = action (job);
  if (result != -EISDIR && result != -EEXIST && result != -ENOTEMPTY)
    return result;
  result = remove_all (job->replica, job->path);
  return result < 0 ? result : action (job);
}

int
replica_remove (struct replica_job *job)
{
  return remove_all (job->replica, job->path);
}

static int
make_folder (struct replica_job *job)
{
  const struct store_at at =
      replica_at (job->replica, job->path, MEMFIS_PARENTS | MEMFIS_NOREPLACE);
  const struct memfis_attributes closed = { .set = MEMFIS_SET_MODE,
                                            .mode = S_IRWXU };

  return store_make (job->replica->store, &at, S_IFDIR, &closed, 0, NULL, NULL);
}

/* A file on the way is from a later time, which a later step comes to. */
int
replica_folder (struct replica_job *job)
{
  struct memfis_stat stat;
  int result = look (job->replica, job->path, &stat);

  if (result < 0 || !S_ISDIR (stat.mode))
    result = insist (job, make_folder);
  return is_absent (result) ? 0 : result;
}

/* Between shards.  FROM goes out of sight first, or after a crash the step
 * could be repeated with what is left of it.
 */
static int
carry (const struct replica *replica, const struct store_at *from,
       const struct store_at *to)
{
  static const atomic_bool never_stopping;
  char path[MEMFIS_PATH_MAX + 1] = "";
  const struct store_at spare = replica_at (replica, path, 0);
  int result = store_spare_name (replica->store, from, path);

  if (result == 0)
    result = store_rename (replica->store, from, &spare);
  if (result < 0)
    return result;
  result = store_move (replica->store, &spare, to, &never_stopping);
  if (result < 0)
    store_rename (replica->store, &spare, from);
  return result;
}

static int
move (struct replica_job *job)
{
  const struct replica *replica = job->replica;
  const struct store_at from = replica_at (replica, job->other, 0);
  const struct store_at to = replica_at (replica, job->path, MAKING);
  int result = store_rename (replica->store, &from, &to);

  if (result == -EACCES && unlock_parent (replica, job->other))
    result = store_rename (replica->store, &from, &to);
  if (result == -EACCES && unlock (replica, job->other))
    result = store_rename (replica->store, &from, &to);
  if (result == -EXDEV)
    result = carry (replica, &from, &to);
  return result == -ENOTDIR ? -EEXIST : result;
}

/* It may have been done already, by a run that was cut short. */
int
replica_rename (struct replica_job *job)
{
  struct memfis_stat stat;

  return look (job->replica, job->other, &stat) == 0
             ? insist (job, move)
             : look (job->replica, job->path, &stat);
}

/* The data has rising names, each with its NUL. */
int
replica_keep (struct replica_job *job)
{
  struct replica *replica = job->replica;
  const struct replica_step *step = job->step;
  const struct store_at at = replica_at (replica, job->path, 0);
  const char *kept = step->data, *end = kept + step->length;
  char after[MEMFIS_NAME_MAX + 1];
  ssize_t count = REPLICA_PAGE_NAMES;
  int failure = 0;

  if (strlen (step->other) > MEMFIS_NAME_MAX ||
      (step->length > 0 && end[-1] != '\0'))
    return -EINVAL;
  stpcpy (after, step->other);
  while (count == REPLICA_PAGE_NAMES) {
    count = store_list (replica->store, &at, after, replica->scratch.page,
                        REPLICA_PAGE_NAMES);
    for (ssize_t i = 0; i < count; i++) {
      int result;

      stpcpy (after, replica->scratch.page[i].name);
      while (kept < end && strcmp (kept, after) < 0)
        kept += strlen (kept) + 1;
      if (kept == end && step->code == 0)
        return failure;
      if (kept < end && strcmp (kept, after) == 0)
        continue;
      result = replica_join (job->other, job->path, after);
      if (result == 0)
        result = remove_all (replica, job->other);
      failure = failure < 0 ? failure : result;
    }
  }
  return count < 0 && !is_absent ((int)count) ? (int)count : failure;
}

/* The step's, as far as this user may give them. */
static struct memfis_attributes
attributes_of (const struct replica_job *job)
{
  const struct store_user *user = job->replica->user;
  const struct replica_step *step = job->step;
  struct memfis_attributes attributes = {
    .set = MEMFIS_SET_MODE | MEMFIS_SET_ATIME | MEMFIS_SET_MTIME,
    .mode = step->mode & ALLPERMS,
    .uid = step->uid,
    .gid = step->gid,
    .atime = step->atime,
    .mtime = step->mtime,
  };

  if (user->uid == 0)
    attributes.set |= MEMFIS_SET_UID;
  else if (step->uid != user->uid)
    attributes.mode &= ~(uint32_t)S_ISUID;
  if (user->uid == 0 || is_in_group (user, step->gid))
    attributes.set |= MEMFIS_SET_GID;
  else
    attributes.mode &= ~(uint32_t)S_ISGID;
  if (job->replica->is_nameless && !S_ISDIR (step->mode))
    attributes.mode &= ~(uint32_t)(S_ISUID | S_ISGID);
  if (S_ISLNK (step->mode))
    attributes.set &= ~MEMFIS_SET_MODE;
  return attributes;
}

/* Until a file has its access list, its mode could give too much. */
static struct memfis_attributes
first_attributes_of (const struct replica_job *job)
{
  struct memfis_attributes attributes = attributes_of (job);

  if (job->step->xattr_bytes > 0)
    attributes.mode = S_IRUSR | S_IWUSR;
  return attributes;
}

static bool
is_wanted (const struct replica_step *step, const char *name)
{
  struct replica_xattr xattr;

  for (size_t offset = 0; replica_next_xattr (step, &offset, &xattr);)
    if (strcmp (xattr.name, name) == 0)
      return true;
  return false;
}

static bool
is_copied (const struct replica *replica, const char *name)
{
  return strcmp (name, REPLICA_XATTR) != 0 &&
         (text_starts_with (name, "user.") ||
          text_starts_with (name, ACL_XATTR_PREFIX) ||
          (replica->user->uid == 0 && !replica->is_nameless &&
           (text_starts_with (name, "trusted.") ||
            text_starts_with (name, "security."))));
}

/* Either the access control lists or the rest. */
static int
set_xattrs (const struct replica_job *job, const struct store_at *at,
            bool wants_lists)
{
  struct replica_xattr xattr;
  int result = 0;

  for (size_t offset = 0;
       result == 0 && replica_next_xattr (job->step, &offset, &xattr);)
    if (is_copied (job->replica, xattr.name) &&
        text_starts_with (xattr.name, ACL_XATTR_PREFIX) == wants_lists)
      result = store_set_xattr (job->replica->store, at, xattr.name,
                                xattr.value, xattr.length, 0);
  return result;
}

/* The scratch has the LENGTH bytes of the names that the file has. */
static int
replace_xattrs (struct replica_job *job, size_t length)
{
  struct replica *replica = job->replica;
  const struct store_at at = replica_at (replica, job->path, 0);
  const char *names = replica->scratch.bytes;
  struct memfis_stat stat;
  int result = look (replica, job->path, &stat);

  if (result == 0 && replica->user->uid != 0 && (stat.mode & S_IWUSR) == 0)
    result = set_mode (replica, job->path, stat.mode | S_IWUSR);
  for (const char *name = names; result == 0 && name < names + length;
       name += strlen (name) + 1)
    if (is_copied (replica, name) && !is_wanted (job->step, name))
      result = store_set_xattr (replica->store, &at, name, NULL, 0, 0);
  if (result == 0)
    result = set_xattrs (job, &at, false);
  return result < 0 ? result : set_xattrs (job, &at, true);
}

/* A folder's default access list narrows the modes of new files. */
static bool
has_mode (const struct replica *replica, const char *path, uint32_t mode)
{
  struct memfis_stat stat;

  return look (replica, path, &stat) == 0 && (stat.mode & ALLPERMS) == mode;
}

/* A file that IS_NEW has its owners and times already. */
static int
dress (struct replica_job *job, bool is_new)
{
  struct replica *replica = job->replica;
  const struct store_at at = replica_at (replica, job->path, 0);
  struct memfis_attributes attributes = attributes_of (job);
  int result =
      is_new ? 0 : store_change (replica->store, &at, &attributes, NULL);
  const ssize_t length =
      result < 0
          ? result
          : store_list_xattrs (replica->store, &at, replica->scratch.bytes,
                               sizeof replica->scratch.bytes);

  if (length < 0)
    return (int)length;
  if (length > 0 || job->step->xattr_bytes > 0)
    result = replace_xattrs (job, (size_t)length);
  else if (!is_new || has_mode (replica, job->path, attributes.mode))
    return 0;
  if (result < 0 || S_ISLNK (job->step->mode))
    return result;
  return set_mode (replica, job->path, attributes.mode);
}

static bool
is_forbidden_device (const struct replica_job *job)
{
  return job->replica->is_nameless &&
         (S_ISCHR (job->step->mode) || S_ISBLK (job->step->mode));
}

int
replica_dress (struct replica_job *job)
{
  struct memfis_stat stat;
  int result = look (job->replica, job->path, &stat);

  if (result == 0 && (stat.mode & S_IFMT) != (job->step->mode & S_IFMT))
    return -EEXIST;
  if (result == 0)
    result = is_forbidden_device (job) ? -EPERM : dress (job, false);
  /* The top may be a folder that the user was only let into. */
  return result == -EPERM && job->step->path[0] == '\0' ? 0 : result;
}

static int
make_dressed (struct replica_job *job, replica_action *action)
{
  const int result = insist (job, action);

  return result < 0 ? result : dress (job, true);
}

static int
put (struct replica_job *job)
{
  const struct store_at at = replica_at (job->replica, job->path, MAKING);
  const struct memfis_attributes attributes = first_attributes_of (job);

  return store_put (job->replica->store, &at, &attributes, job->step->data,
                    job->step->length, NULL);
}

int
replica_put (struct replica_job *job)
{
  return make_dressed (job, put);
}

void
replica_drop_draft (struct replica *replica)
{
  if (*replica->draft != NULL)
    store_close (*replica->draft);
  *replica->draft = NULL;
}

static int
open_draft (struct replica_job *job)
{
  const struct store_at at = replica_at (job->replica, job->path, MAKING);

  return store_open_draft (job->replica->store, &at, (int64_t)job->step->number,
                           job->replica->draft);
}

int
replica_begin (struct replica_job *job)
{
  return insist (job, open_draft);
}

/* With no draft, the failure has been noted. */
int
replica_data (struct replica_job *job)
{
  const struct replica_step *step = job->step;
  int64_t result = 0;

  if (*job->replica->draft != NULL)
    result = step->number > INT64_MAX
                 ? -EFBIG
                 : store_write (*job->replica->draft, step->data, step->length,
                                (int64_t)step->number);
  if (result < 0)
    replica_drop_draft (job->replica);
  return (int)MIN (result, 0);
}

static int
publish (struct replica_job *job)
{
  const struct store_at at = replica_at (job->replica, job->path, MAKING);
  const struct memfis_attributes attributes = first_attributes_of (job);

  return store_publish (*job->replica->draft, &at, &attributes, NULL);
}

int
replica_finish (struct replica_job *job)
{
  struct store_file *draft = *job->replica->draft;
  struct memfis_stat stat;
  int result = 0;

  if (draft == NULL)
    return 0;
  store_file_stat (draft, &stat);
  if (stat.size != job->step->number)
    result = store_truncate (draft, job->step->number);
  if (result == 0)
    result = make_dressed (job, publish);
  replica_drop_draft (job->replica);
  return result;
}

static int
make_node (struct replica_job *job)
{
  const struct store_at at = replica_at (job->replica, job->path, MAKING);
  const struct memfis_attributes attributes = first_attributes_of (job);
  const struct replica_step *step = job->step;

  return store_make (job->replica->store, &at, step->mode & S_IFMT, &attributes,
                     step->number, step->other, NULL);
}

int
replica_node (struct replica_job *job)
{
  if (S_ISDIR (job->step->mode))
    return -EINVAL;
  return is_forbidden_device (job) ? -EPERM : make_dressed (job, make_node);
}

static int
make_link (struct replica_job *job)
{
  const struct store_at from = replica_at (job->replica, job->other, 0);
  const struct store_at to = replica_at (job->replica, job->path, MAKING);

  return store_link (job->replica->store, &from, &to, NULL);
}

int
replica_link (struct replica_job *job)
{
  struct memfis_stat file, old;
  const int result = look (job->replica, job->other, &file);

  if (result < 0 ||
      (look (job->replica, job->path, &old) == 0 && old.id == file.id))
    return result;
  return insist (job, make_link);
}

/* Returns 1 for a file with one name, that size and time and, if the step has a
 * mode, that checksum.
 */
int
replica_compare (struct replica_job *job)
{
  struct replica *replica = job->replica;
  const struct store_at at = replica_at (replica, job->path, 0);
  struct memfis_stat stat;
  struct store_file *file;
  uint32_t sum = 0;
  ssize_t got;

  if (look (replica, job->path, &stat) < 0 || !S_ISREG (stat.mode) ||
      stat.links != 1 || stat.size != job->step->number ||
      stat.mtime != job->step->mtime || stat.allocated < stat.size)
    return 0;
  if (job->step->mode == 0)
    return 1;
  if (store_open (replica->store, &at, O_RDONLY, NULL, -1, &file, NULL) < 0)
    return 0;
  while ((got = store_read (file, replica->scratch.bytes,
                            sizeof replica->scratch.bytes, STORE_AT_POSITION,
                            0)) > 0)
    sum = checksum_extend (sum, replica->scratch.bytes, (size_t)got);
  store_close (file);
  return got == 0 && sum == job->step->code;
}

int
replica_mark (struct replica_job *job)
{
  struct replica *replica = job->replica;
  const struct store_at at = replica_at (replica, replica->top, MEMFIS_PARENTS);
  const struct replica_step *step = job->step;
  struct memfis_stat stat;
  bool was_locked;
  int result = look (replica, replica->top, &stat);

  if (step->length > REPLICA_STATE_LIMIT)
    return -E2BIG;
  if (result == -ENOENT) {
    result = replica_folder (job);
    if (result == 0)
      result = look (replica, replica->top, &stat);
  }
  if (result < 0)
    return result;
  was_locked = replica->user->uid != 0 && unlock (replica, replica->top);
  result = store_set_xattr (replica->store, &at, REPLICA_XATTR, step->data,
                            step->length, 0);
  if (was_locked)
    set_mode (replica, replica->top, stat.mode);
  return result;
}
