#include "engine/store/carry.h"

#include <errno.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/cause.h"
#include "engine/store/carry/twin.h"
#include "engine/store/carry/traversal.h"
#include "engine/store/operations.h"

#define EXACTLY (MEMFIS_NOFOLLOW | MEMFIS_NO_SYMLINKS)
/* Even among the most shards, so many never all miss. */
#define SPARE_ATTEMPTS (64 * STORE_SHARD_LIMIT)
/* For the paths of files with several names.  Beyond it, each name is a copy.
 */
#define LINK_BYTES_LIMIT (16 * MIB)

struct linked_file {
  uint64_t id;
  char rest[];
};

struct carry {
  struct store *store;
  struct store_at from; /* SOURCE, exactly. */
  struct memfis_stat top;
  uint64_t fingerprint; /* Of the versions below the top. */
  struct store_ledger ledger;
  void *links;
  size_t link_bytes;
  char source[MEMFIS_PATH_MAX + 1], spare[MEMFIS_PATH_MAX + 1];
  char path[MEMFIS_PATH_MAX + 1], other_path[MEMFIS_PATH_MAX + 1];
  struct copier copier;
};

/* With its final slash. */
static size_t
folder_length (const char *path)
{
  size_t length = strlen (path);

  while (length > 0 && path[length - 1] == '/')
    length--;
  while (length > 0 && path[length - 1] != '/')
    length--;
  return length;
}

/* An id's low half counts within its shard. */
static bool
is_shard_top (const struct memfis_stat *stat)
{
  return (uint32_t)stat->id == STORE_ROOT;
}

/* In a spread folder, the name decides the shard. */
int
store_spare_name (struct store *store, const struct store_at *at,
                  char path[MEMFIS_PATH_MAX + 1])
{
  struct store_at name = { at->user, at->base, at->path,
                           MEMFIS_NOFOLLOW | STORE_BRIEF, MEMFIS_IF_ANY };
  const int shard = store_find_shard (store, &name);
  struct memfis_stat stat;

  if (shard < 0)
    return shard;
  if (shard > 0 && store_stat (store, &name, &stat) == 0 &&
      is_shard_top (&stat))
    return cause_refuse (EBUSY, "a shard begins at that folder");
  name.path = path;
  for (int i = 0; i < SPARE_ATTEMPTS; i++) {
    int found;

    if (snprintf (path, MEMFIS_PATH_MAX + 1, "%.*s.memfis-%08x%08x",
                  (int)folder_length (at->path), at->path, arc4random (),
                  arc4random ()) > MEMFIS_PATH_MAX)
      return -ENAMETOOLONG;
    found = store_find_shard (store, &name);
    if (found < 0 || found == shard)
      return MIN (found, 0);
  }
  return -EBUSY;
}

static struct store_at
exactly (const struct carry *carry, const char *path, uint32_t flags)
{
  return (struct store_at){ carry->from.user, STORE_ROOT, path, EXACTLY | flags,
                            MEMFIS_IF_ANY };
}

static int
place_in_copy (const struct carry *carry, const char *rest,
               char path[MEMFIS_PATH_MAX + 1])
{
  if (strlen (carry->spare) + strlen (rest) > MEMFIS_PATH_MAX)
    return -ENAMETOOLONG;
  stpcpy (stpcpy (path, carry->spare), rest);
  return 0;
}

static void
add_version (uint64_t *fingerprint, const struct memfis_stat *stat)
{
  *fingerprint = (*fingerprint ^ stat->version) * UINT64_C (0x9e3779b97f4a7c15);
  *fingerprint ^= *fingerprint >> 29;
}

/* The sticky bit of the folder that holds PATH may keep the user from it. */
static int
check_sticky (struct carry *carry, const char *path,
              const struct memfis_stat *stat)
{
  const uint32_t uid = carry->from.user->uid;
  const struct store_at at = exactly (carry, carry->other_path, STORE_BRIEF);
  struct memfis_stat folder;
  int result;

  if (uid == 0 || uid == stat->uid)
    return 0;
  *(char *)mempcpy (carry->other_path, path, folder_length (path)) = '\0';
  result = store_stat (carry->store, &at, &folder);
  return result == 0 && (folder.mode & S_ISVTX) != 0 && uid != folder.uid
             ? -EPERM
             : result;
}

/* Refuses what could be copied, but not then removed or not as it was. */
static int
check_movable (const struct carry *carry, const struct store_at *at,
               const struct memfis_stat *stat)
{
  if ((stat->flags & MEMFIS_STAT_READ_ONLY) != 0)
    return cause_refuse (EXDEV, "a snapshot cannot move to another shard");
  if (!S_ISDIR (stat->mode))
    return 0;
  if (is_shard_top (stat))
    return cause_refuse (EBUSY,
                         "a shard lies in this folder, so it cannot move");
  return stat->size > 0 ? store_access (carry->store, at, W_OK | X_OK) : 0;
}

static int
compare_ids (const void *left, const void *right)
{
  const struct linked_file *a = left, *b = right;

  return (a->id > b->id) - (a->id < b->id);
}

/* Returns where the file was met before; or NULL, and notes REST. */
static const char *
find_other_name (struct carry *carry, uint64_t id, const char *rest)
{
  const size_t size = sizeof (struct linked_file) + strlen (rest) + 1;
  struct linked_file **found =
      tfind (&(struct linked_file){ id }, &carry->links, compare_ids);
  struct linked_file *file;

  if (found != NULL)
    return (*found)->rest;
  carry->link_bytes += size;
  file = carry->link_bytes <= LINK_BYTES_LIMIT ? malloc (size) : NULL;
  if (file != NULL) {
    file->id = id;
    stpcpy (file->rest, rest);
    if (tsearch (file, &carry->links, compare_ids) == NULL)
      free (file);
  }
  return NULL;
}

static int
copy_member (void *context, const struct store_at *at, const char *rest,
             const struct memfis_stat *stat)
{
  struct carry *carry = context;
  const bool is_move = carry->copier.is_move;
  const struct store_at to = exactly (carry, carry->path, MEMFIS_NOREPLACE);
  const struct store_at first = exactly (carry, carry->other_path, 0);
  const char *other = is_move && !S_ISDIR (stat->mode) && stat->links > 1
                          ? find_other_name (carry, stat->id, rest)
                          : NULL;
  int result = place_in_copy (carry, rest, carry->path);
  struct memfis_stat now;

  /* The copy may lie within its source. */
  if (strcmp (at->path + (at->path[0] == '/'), carry->spare) == 0)
    return TRAVERSAL_SKIP;
  add_version (&carry->fingerprint, stat);
  if (result == 0 && is_move)
    result = check_movable (carry, at, stat);
  if (result == 0 && is_move)
    result = check_sticky (carry, at->path, stat);
  if (result < 0)
    return result;
  if (other != NULL && place_in_copy (carry, other, carry->other_path) == 0)
    return store_link (carry->store, &first, &to, NULL);
  result = twin_make (&carry->copier, at, stat, &to);
  if (result != -ENOENT || S_ISDIR (stat->mode))
    return result;
  /* Unless it is the copy's folder that is missing, it was removed meanwhile.
   */
  carry->copier.has_strayed = true;
  return store_stat (carry->store, at, &now) == 0 && now.id == stat->id
             ? cause_refuse (EBUSY, "a folder was moved or removed during the "
                                    "copy to another shard")
             : 0;
}

static int
finish_folder (void *context, const struct store_at *at, const char *rest)
{
  struct carry *carry = context;
  const struct store_at to = exactly (carry, carry->path, 0);
  struct memfis_stat stat;
  int result = place_in_copy (carry, rest, carry->path);

  if (result == 0)
    result = store_stat (carry->store, at, &stat);
  return result < 0 ? result : twin_finish (&carry->copier, at, &stat, &to);
}

static int
open_up (void *context, const struct store_at *at, const char *rest,
         const struct memfis_stat *stat)
{
  static const struct memfis_attributes private = { .set = MEMFIS_SET_MODE,
                                                    .mode = S_IRWXU };
  const struct carry *carry = context;

  (void)rest;
  return S_ISDIR (stat->mode) && (stat->mode & S_IRWXU) != S_IRWXU
             ? store_change (carry->store, at, &private, NULL)
             : 0;
}

/* Its folders may have got modes that keep even their owner out. */
static void
discard_copy (struct carry *carry)
{
  static const atomic_bool never;
  const struct store_at spare =
      exactly (carry, carry->spare, MEMFIS_RECURSIVE | MEMFIS_FORCE);
  const struct traversal traversal = { carry->store, spare.user, &never,
                                       open_up,      NULL,       carry };

  if (store_remove (carry->store, &spare) == -EACCES &&
      open_up (carry, &spare, "", &carry->top) == 0 &&
      traverse (&traversal, carry->spare) == 0)
    store_remove (carry->store, &spare);
}

/* So that nothing is copied for a name that it could never get. */
static int
check_destination (const struct carry *carry, const struct store_at *to)
{
  const bool is_folder = S_ISDIR (carry->top.mode);
  const struct store_at at = { to->user, to->base, to->path,
                               MEMFIS_NOFOLLOW |
                                   (to->flags & MEMFIS_NO_SYMLINKS),
                               MEMFIS_IF_ANY };
  struct memfis_stat old;
  const int result = store_stat (carry->store, &at, &old);

  if (result < 0)
    return result == -ENOENT ? 0 : result;
  if ((to->flags & MEMFIS_NOREPLACE) != 0)
    return -EEXIST;
  if (S_ISDIR (old.mode) != is_folder)
    return is_folder ? -ENOTDIR : -EISDIR;
  return is_folder && old.size > 0 ? -ENOTEMPTY : 0;
}

/* For all but a regular file, whose draft does the same. */
static int
copy_under_spare_name (struct carry *carry, const struct store_at *to)
{
  const struct traversal traversal = { carry->store,           to->user,
                                       carry->copier.stopping, copy_member,
                                       finish_folder,          carry };
  const struct store_at spare = exactly (carry, carry->spare, 0);
  const struct store_at making = exactly (
      carry, carry->spare, MEMFIS_NOREPLACE | (to->flags & MEMFIS_PARENTS));
  const struct store_at real = exactly (carry, carry->path, 0);
  int result = check_destination (carry, to);

  if (result == 0)
    result = store_locate (carry->store, to, false, carry->path);
  if (result == 0)
    result = store_spare_name (carry->store, &real, carry->spare);
  if (result < 0)
    return result;
  result = twin_make (&carry->copier, &carry->from, &carry->top, &making);
  if (result == 0 && S_ISDIR (carry->top.mode))
    result = traverse (&traversal, carry->source);
  /* A crash of its shard meanwhile may have taken a part of it. */
  if (result == 0)
    result = store_commit (carry->store, &carry->ledger);
  if (result == 0)
    result = store_rename (carry->store, &spare, to);
  if (result < 0) {
    const char *cause = store_explain (carry->store, result);

    discard_copy (carry);
    if (cause != NULL)
      return cause_refuse (-result, cause);
  }
  return result;
}

static int
note_version (void *context, const struct store_at *at, const char *rest,
              const struct memfis_stat *stat)
{
  (void)at, (void)rest;
  add_version (context, stat);
  return 0;
}

/* Under a spare name, the tree is out of others' reach while it is compared. */
static int
remove_tree (struct carry *carry)
{
  static const atomic_bool never;
  uint64_t fingerprint = 0;
  const struct traversal traversal = { carry->store, carry->from.user,
                                       &never,       note_version,
                                       NULL,         &fingerprint };
  const struct store_at spare = exactly (carry, carry->spare, 0);
  const struct store_at all =
      exactly (carry, carry->spare, MEMFIS_RECURSIVE | MEMFIS_FORCE);
  const struct store_at back = exactly (carry, carry->source, MEMFIS_NOREPLACE);
  struct store_at source = carry->from;
  int result = store_spare_name (carry->store, &source, carry->spare);

  source.if_version = carry->top.version;
  if (result == 0)
    result = store_rename (carry->store, &source, &spare);
  if (result < 0)
    return result;
  result = traverse (&traversal, carry->spare);
  if (result == 0)
    result = fingerprint == carry->fingerprint
                 ? store_remove (carry->store, &all)
                 : -ECANCELED;
  if (result < 0)
    store_rename (carry->store, &spare, &back);
  return result;
}

static int
remove_source (struct carry *carry)
{
  struct store_at file = exactly (carry, carry->source, MEMFIS_FORCE);
  int result;

  file.if_version = carry->top.version;
  if (carry->copier.has_strayed)
    result = -ECANCELED;
  else if (S_ISDIR (carry->top.mode))
    result = remove_tree (carry);
  else
    result = store_remove (carry->store, &file);
  if (result == -ECANCELED)
    return cause_refuse (EBUSY, "the source changed while it was copied to "
                                "another shard, so both are there");
  return result == 0 ? 0
                     : cause_refuse (-result, "it was copied to another shard, "
                                              "but could not be removed");
}

static int
check_removable (struct carry *carry)
{
  const struct store_at at = exactly (carry, carry->path, 0);
  int result = check_movable (carry, &carry->from, &carry->top);

  *(char *)mempcpy (carry->path, carry->source, folder_length (carry->source)) =
      '\0';
  if (result == 0)
    result = store_access (carry->store, &at, W_OK | X_OK);
  return result < 0 ? result : check_sticky (carry, carry->source, &carry->top);
}

static int
find_source (struct carry *carry, const struct store_at *from,
             const struct store_at *to)
{
  const bool is_move = carry->copier.is_move;
  const uint64_t wanted = from->if_version;
  int result = store_locate (carry->store, from,
                             !is_move && (from->flags & MEMFIS_NOFOLLOW) == 0,
                             carry->source);

  if (result == 0)
    result = store_stat (carry->store, &carry->from, &carry->top);
  if (result < 0)
    return result;
  if (wanted != MEMFIS_IF_ANY && wanted != MEMFIS_IF_PRESENT &&
      wanted != carry->top.version)
    return -ECANCELED;
  if (is_move)
    return check_removable (carry);
  return S_ISDIR (carry->top.mode) &&
                 ((from->flags | to->flags) & MEMFIS_RECURSIVE) == 0
             ? -EISDIR
             : 0;
}

/* It has a ledger of its own, since a commit clears what the caller's holds. */
static int
copy_durably (struct carry *carry, const struct store_at *to)
{
  struct store_ledger *callers = store_current_ledger ();
  struct store_at name = *to;
  int result;

  name.flags &= ~MEMFIS_RECURSIVE;
  if (carry->copier.is_move)
    name.flags |= MEMFIS_FORCE;
  else if (S_ISDIR (carry->top.mode))
    name.flags |= MEMFIS_NOREPLACE;
  store_keep_ledger (&carry->ledger);
  result = S_ISREG (carry->top.mode)
               ? twin_make (&carry->copier, &carry->from, &carry->top, &name)
               : copy_under_spare_name (carry, &name);
  if (result == 0)
    result = store_commit (carry->store, &carry->ledger);
  store_keep_ledger (callers);
  return result;
}

static int
carry_across (struct store *store, const struct store_at *from,
              const struct store_at *to, bool is_move,
              const atomic_bool *stopping)
{
  struct carry *carry;
  int result;

  if (!store_is_cluster (store) ||
      ((from->flags | to->flags) & (MEMFIS_EXCHANGE | MEMFIS_SNAPSHOT |
                                    MEMFIS_INSIDE | STORE_WHITEOUT)) != 0)
    return -EXDEV;
  /* The refusal's cause is no longer one. */
  store_explain (store, -EXDEV);
  carry = calloc (1, sizeof *carry);
  if (carry == NULL)
    return -ENOMEM;
  carry->store = carry->copier.store = store;
  carry->copier.stopping = stopping;
  carry->copier.is_move = is_move;
  carry->from = (struct store_at){ from->user, STORE_ROOT, carry->source,
                                   EXACTLY, MEMFIS_IF_ANY };
  result = find_source (carry, from, to);
  if (result == 0)
    result = copy_durably (carry, to);
  if (result == 0 && is_move)
    result = remove_source (carry);
  tdestroy (carry->links, free);
  free (carry);
  return result;
}

int
store_move (struct store *store, const struct store_at *from,
            const struct store_at *to, const atomic_bool *stopping)
{
  const int result = store_rename (store, from, to);

  return result == -EXDEV ? carry_across (store, from, to, true, stopping)
                          : result;
}

int
store_copy (struct store *store, const struct store_at *from,
            const struct store_at *to, const atomic_bool *stopping)
{
  const int result = store_clone (store, from, to);

  return result == -EXDEV ? carry_across (store, from, to, false, stopping)
                          : result;
}
