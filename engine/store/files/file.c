/* Open files and drafts. */

#include "engine/store/files/file.h"

#include <stdlib.h>

#include "engine/store/core/access.h"
#include "engine/store/core/chores.h"
#include "engine/store/core/desks.h"
#include "engine/store/core/errand.h"
#include "engine/store/core/handles.h"
#include "engine/store/core/housekeeper.h"
#include "engine/store/core/inherit.h"
#include "engine/store/core/look.h"
#include "engine/store/direct.h"
#include "engine/store/core/quota.h"

static void
count_mapper (struct store_file *file, struct inode *inode, uint32_t more)
{
  struct inode_body *body = inode_body (inode);

  if (file->user.is_kernel)
    __atomic_fetch_add (&body->kernel_opens, more, __ATOMIC_RELAXED);
  if ((file->flags & STORE_OPEN_KERNEL_OWNED) == 0)
    return;
  table_touch (&file->store->table, inode);
  body->kernel_writers += more;
  body->is_kernel_owned = body->kernel_writers > 0;
}

static int
attach (struct store_file *file, struct inode *inode)
{
  struct inode_body *body;
  const int result = inode_pin (file->store, inode);

  if (result < 0)
    return result;
  body = inode_body (inode);
  body->opens++;
  count_mapper (file, inode, 1);
  body->writers += is_writable (file->flags);
  file->store->open_files++;
  file->inode = inode;
  return 0;
}

static void
detach (struct store_file *file)
{
  struct store *store = file->store;
  struct inode_body *body = inode_body (file->inode);

  body->opens--;
  count_mapper (file, file->inode, UINT32_MAX);
  store->open_files--;
  if (is_writable (file->flags) && --body->writers == 0 && body->links > 0)
    tidy_if_wanted (store, file->inode);
  if (file->is_adopted && body->is_kept)
    desks_let_go (store);
  inode_unpin (store, file->inode);
}

static int
check_existing (struct store *store, const struct store_user *user,
                const struct inode *inode, int flags)
{
  const bool writes = is_writable (flags) || (flags & O_TRUNC) != 0;
  int result;

  if ((flags & O_DIRECTORY) != 0 && !S_ISDIR (inode->mode))
    return -ENOTDIR;
  if (S_ISDIR (inode->mode) && !writes && (flags & O_CREAT) == 0)
    return check_access (user, inode, R_OK);
  result = check_data_access (user, inode,
                              (writes ? W_OK : 0) |
                                  ((flags & O_ACCMODE) != O_WRONLY ? R_OK : 0));
  if (result < 0 || !writes)
    return result;
  if (journal_failure (&store->journal) < 0)
    return -EROFS;
  return is_leased (inode) ? -EBUSY : 0;
}

static int
open_existing (struct store_file *file, const struct store_at *at,
               struct inode *inode)
{
  int result = check_existing (file->store, at->user, inode, file->flags);

  if (result == 0)
    result = attach (file, inode);
  if (result == 0 && (file->flags & O_NOATIME) == 0)
    policies_note_open (file->store, inode);
  if (result == 0 && (file->flags & O_TRUNC) != 0)
    result = data_truncate (file->store, &file->by, inode, 0);
  return result;
}

static int
create (struct store_file *file, struct change *change, struct place *place,
        const struct memfis_attributes *attributes, struct patch *reserved)
{
  int result = change_check_place (change, place);

  if (result == 0)
    result = check_new_attributes (change->user, attributes);
  if (result == 0)
    result = quota_check_new (change, place, reserved->reach);
  if (result == 0)
    result = data_create (change, place, attributes, reserved);
  if (result < 0)
    return result;
  /* From here on the file stays, and so must its parents. */
  parents_conclude (change, 0);
  result = place->inode != NULL ? attach (file, place->inode) : -ENOMEM;
  if (result == 0)
    inode_body (place->inode)->born = journal_ticket (&file->store->journal);
  return result;
}

/* With AT, it is made as if in that folder, and may be linked. */
static int
create_unnamed (struct store_file *file, const struct store_user *user,
                const struct store_at *at,
                const struct memfis_attributes *attributes,
                struct patch *reserved)
{
  struct store *store = file->store;
  struct change change = { .store = store, .user = user };
  struct place place = { 0 };
  struct inode *inode = NULL;
  struct account *account;
  int result = patch_admit (&change, reserved, new_name_growth (store));

  if (result >= 0 && at != NULL)
    result = path_find (store, at, &place.folder);
  if (result >= 0 && at != NULL)
    result = S_ISDIR (place.folder->mode) ? check_new_name (user, place.folder)
                                          : -ENOTDIR;
  if (result >= 0)
    result = change_new_inode (&change, place.folder, S_IFREG | 0644,
                               attributes, &inode);
  if (result < 0)
    return result;
  patch_apply_new (reserved, inode);
  if (at != NULL)
    inherit_permissions (&change, inode, &place, attributes);
  result = attach (file, inode);
  if (!change_require (store, result == 0))
    return result;
  inode_body (inode)->links = 0;
  inode_body (inode)->awaits_link = at != NULL && (file->flags & O_EXCL) == 0;
  account = at != NULL ? account_of (&store->table, place.folder) : NULL;
  return account != NULL ? accounts_lodge (&store->table, account, inode,
                                           &(struct terms){ 0 })
                         : 0;
}

static int
try_open_or_create (struct store_file *file, struct change *change,
                    struct store_at at,
                    const struct memfis_attributes *attributes,
                    struct patch *reserved)
{
  const bool is_exclusive = (file->flags & O_EXCL) != 0;
  const int admitted = patch_admit (change, reserved,
                                    new_name_growth (file->store) +
                                        parents_growth (file->store, &at));
  const bool wants_parents = (at.flags & MEMFIS_PARENTS) != 0;
  struct place place;
  int result;

  /* With no room for a new file, one that exists can still be opened. */
  if (admitted < 0)
    at.flags &= ~MEMFIS_PARENTS;
  result = parents_prepare (change, &at, !is_exclusive, &place);
  if (admitted < 0 &&
      (result == 0 ? place.inode == NULL : place.is_short && wants_parents))
    return admitted;
  if (result == 0 && place.inode == NULL)
    return parents_conclude (
        change, create (file, change, &place, attributes, reserved));
  if (result == 0)
    result = is_exclusive ? -EEXIST
                          : check_existing (file->store, at.user, place.inode,
                                            file->flags);
  if (parents_conclude (change, result) < 0)
    return result;
  return open_existing (file, &at, place.inode);
}

static int
open_or_create (struct store_file *file, const struct store_at *at,
                const struct memfis_attributes *attributes,
                struct patch *reserved)
{
  struct change change = { .store = file->store, .user = at->user };
  int result;

  do
    result = try_open_or_create (file, &change, *at, attributes, reserved);
  while (quota_makes_way (&change, &result));
  return result;
}

/* Whether a put could succeed now; it makes no parents.  It comes before any
 * reservation, which would keep space from others.  Returns 1 if the place is
 * under a rule.
 */
static int
check_put (struct store *store, const struct store_at *at, uint64_t size)
{
  struct change change = { .store = store, .user = at->user };
  struct place place;
  int result;

  store_lock (store);
  result = parents_foresee (store, at, &place);
  if (result == 0)
    result = change_check_place (&change, &place);
  if (result == 0)
    result = quota_foresee (&change, &place, size, 1);
  if (result == 0)
    result = account_of (&store->table, place.folder) != NULL;
  store_unlock (store);
  return result;
}

/* A reservation within one extent is as cheap as the check. */
static int
check_reservation (struct store *store, struct store_at at, int64_t size)
{
  at.flags |= MEMFIS_NOREPLACE;
  return size > (int64_t)EXTENT_LIMIT ? check_put (store, &at, (uint64_t)size)
                                      : 0;
}

static struct store_file *
make_file (struct store *store, const struct store_user *user, int flags)
{
  struct store_file *file = malloc (sizeof *file);

  if (file != NULL)
    *file = (struct store_file){
      .operations = store->operations,
      .store = store,
      .user = { .uid = user->uid,
                .gid = user->gid,
                .is_kernel = user->is_kernel,
                .is_elsewhere = user->is_elsewhere },
      .by.user = &file->user,
      .flags = flags,
    };
  return file;
}

static int
new_file (struct store *store, const struct store_user *user, int flags,
          struct store_file **made)
{
  *made = make_file (store, user, flags);
  if (*made == NULL)
    return -ENOMEM;
  if (allowance_take (&store->descriptors, user->uid, 1))
    return 0;
  free (*made);
  return -EMFILE;
}

static void
free_file (struct store_file *file)
{
  if (!file->is_adopted)
    allowance_return (&file->store->descriptors, file->user.uid, 1);
  free (file);
}

/* Releases the lock, and hands the file over or frees it. */
static int
end_opening (struct store_file *file, struct patch *reserved, int result,
             struct store_file **opened)
{
  struct store *store = file->store;

  patch_discard (reserved);
  if (result < 0 && file->inode != NULL)
    detach (file);
  housekeeper_poke (store);
  store_unlock (store);
  if (result < 0)
    free_file (file);
  else
    *opened = file;
  return result;
}

int
plain_open (struct store *store, const struct store_at *wanted, int flags,
            const struct memfis_attributes *attributes, int64_t size,
            struct store_file **opened, struct memfis_stat *stat)
{
  const bool is_unnamed = (flags & O_TMPFILE) == O_TMPFILE;
  struct store_at at = *wanted;
  struct store_file *file = NULL;
  struct patch reserved;
  struct inode *inode;
  int result;

  if (size < -1 || (flags & O_ACCMODE) == O_ACCMODE ||
      (is_unnamed && (size >= 0 || !is_writable (flags))))
    return -EINVAL;
  if (flags & O_NOFOLLOW)
    at.flags |= MEMFIS_NOFOLLOW;
  result = check_reservation (store, at, size);
  if (result >= 0)
    result = new_file (store, at.user,
                       size >= 0 ? flags | O_CREAT | O_EXCL : flags, &file);
  if (result < 0)
    return result;
  patch_init (&reserved, store, NULL, 0);
  reserved.reach = (uint64_t)MAX (size, 0);
  result = patch_add (&reserved, 0, NULL, 0, reserved.reach, 0);

  store_lock (store);
  if (result < 0 && path_find (store, &at, &inode) == 0)
    result = -EEXIST;
  if (result == 0 && is_unnamed)
    result = create_unnamed (file, at.user, &at, attributes, &reserved);
  else if (result == 0 && (file->flags & O_CREAT) != 0)
    result = open_or_create (file, &at, attributes, &reserved);
  else if (result == 0) {
    result = path_find (store, &at, &inode);
    if (result == 0)
      result = check_condition (inode, at.if_version);
    if (result == 0)
      result = open_existing (file, &at, inode);
  }
  if (result == 0)
    result = inode_report (store, file->inode, at.flags, stat);
  if (result == 0)
    errand_conclude (store,
                     (int64_t)store_handle (store, id_of (store, file->inode)));
  return end_opening (file, &reserved, result, opened);
}

int
store_reopen (struct store *store, const struct store_user *user,
              uint64_t handle, int flags, struct store_file **opened)
{
  static const struct store_user root;
  struct store_file *file;
  struct patch nothing;
  struct inode *inode;
  int result =
      new_file (store, user, flags & ~(O_CREAT | O_EXCL | O_TRUNC), &file);

  if (result < 0)
    return result;
  patch_init (&nothing, store, NULL, 0);
  store_lock (store);
  inode = handle_find (store, handle);
  result = inode != NULL ? check_existing (store, &root, inode, file->flags)
                         : -ESTALE;
  if (result == 0)
    result = attach (file, inode);
  return end_opening (file, &nothing, result, opened);
}

int
store_adopt (struct store *store, const struct store_user *user, uint32_t id,
             struct store_file **opened)
{
  struct store_file *file = make_file (store, user, O_RDONLY);
  struct patch nothing;
  struct inode *inode;
  int result = -EBADF;

  if (file == NULL)
    return -ENOMEM;
  file->is_adopted = true;
  patch_init (&nothing, store, NULL, 0);
  store_lock (store);
  inode = table_live_inode (&store->table, id);
  if (inode != NULL && S_ISREG (inode->mode) &&
      (inode_links (inode) > 0 || inode_body (inode)->is_kept))
    result = attach (file, inode);
  return end_opening (file, &nothing, result, opened);
}

int
file_open_unnamed (struct store *store, const struct store_user *user,
                   uint64_t offset, uint64_t size, struct store_file **opened)
{
  struct store_file *file;
  struct patch reserved;
  int result = new_file (store, user, O_RDWR, &file);

  if (result < 0)
    return result;
  file->is_draft = true;
  patch_init (&reserved, store, NULL, 0);
  /* With no size, a single empty extent would be taken to start at 0. */
  reserved.size = offset;
  result = patch_add (&reserved, offset, NULL, 0, size, 0);
  store_lock (store);
  if (result == 0)
    result = create_unnamed (file, user, NULL, NULL, &reserved);
  return end_opening (file, &reserved, result, opened);
}

static int
lodge_draft (struct store_file *file, const struct store_at *at, uint64_t size)
{
  struct change change = { .store = file->store, .user = at->user };
  struct place place;
  int result;

  store_lock (file->store);
  do {
    result = parents_foresee (file->store, at, &place);
    if (result == 0)
      result = change_check_place (&change, &place);
    if (result == 0)
      result = quota_lodge_draft (&change, file->inode, &place, size);
  } while (quota_makes_way (&change, &result));
  store_unlock (file->store);
  return result;
}

int
plain_open_draft (struct store *store, const struct store_at *at, int64_t size,
                  struct store_file **opened)
{
  const uint64_t bytes = (uint64_t)MAX (size, 0);
  const int is_ruled = size < -1 ? -EINVAL : check_put (store, at, bytes);
  struct store_file *file = NULL;
  int result = is_ruled < 0
                   ? is_ruled
                   : file_open_unnamed (store, at->user, 0, bytes, &file);

  if (result < 0)
    return result;
  result = is_ruled ? lodge_draft (file, at, bytes) : 0;
  if (result < 0)
    plain_close (file);
  else
    *opened = file;
  return result;
}

static int
try_publish (struct store_file *file, struct change *change,
             const struct store_at *at,
             const struct memfis_attributes *attributes,
             struct memfis_stat *stat)
{
  struct store *store = file->store;
  struct inode *inode = file->inode;
  struct place place;
  int result = change_admit (change, record_whole_bytes (inode),
                             TABLE_ENTRY_BYTES + MEMFIS_NAME_MAX +
                                 store->table.inherited_bytes +
                                 parents_growth (store, at));

  if (result >= 0)
    result = parents_prepare (change, at, false, &place);
  if (result == 0)
    result = change_check_place (change, &place);
  if (result == 0)
    result = quota_check_link (change, &place, inode);
  if (result == 0) {
    result = place.inode != NULL;
    file->is_draft = false;
    change_init_inode (change, inode, place.folder, attributes);
    inherit_permissions (change, inode, &place, attributes);
    inode_body (inode)->links = 1;
    change_link (change, &place, inode, true);
    inode_report (store, inode, at->flags, stat);
  }
  return parents_conclude (change, result);
}

int
plain_publish (struct store_file *file, const struct store_at *at,
               const struct memfis_attributes *attributes,
               struct memfis_stat *stat)
{
  struct store *store = file->store;
  struct change change = { .store = store, .user = at->user };
  int result;

  store_lock (store);
  inode_claim (store, file->inode);
  result =
      file->is_draft ? check_new_attributes (at->user, attributes) : -EINVAL;
  if (result == 0)
    do
      result = try_publish (file, &change, at, attributes, stat);
    while (quota_makes_way (&change, &result));
  inode_unclaim (store, file->inode);
  return change_end (&change, result);
}

void
plain_close (struct store_file *file)
{
  store_lock (file->store);
  detach (file);
  housekeeper_poke (file->store);
  store_unlock (file->store);
  free_file (file);
}

ssize_t
plain_read (struct store_file *file, void *buffer, size_t length,
            int64_t offset, uint32_t flags)
{
  struct inode *inode = file->inode;
  ssize_t result;

  if ((file->flags & O_ACCMODE) == O_WRONLY)
    return -EBADF;
  if (!S_ISREG (inode->mode))
    return -EISDIR;
  if (offset < STORE_AT_POSITION)
    return -EINVAL;
  result =
      data_read (file->store, inode, buffer, length,
                 offset >= 0 ? (uint64_t)offset : file->position,
                 (flags & STORE_NOWAIT) | data_flags (file), &file->stream);
  if (result > 0 && offset < 0)
    file->position += (uint64_t)result;
  if (result >= 0 && (file->flags & O_NOATIME) == 0 &&
      (inode->flags & INODE_READ_ONLY) == 0)
    inode_set_atime (&file->store->table, inode, clock_wall ());
  return result;
}

int
plain_lend (struct store_file *file, uint64_t offset, uint64_t length,
            struct cache_loan *loan)
{
  struct store *store = file->store;
  int result = -EAGAIN;

  *loan = (struct cache_loan){ 0 };
  if ((file->flags & O_ACCMODE) != O_WRONLY && S_ISREG (file->inode->mode))
    result = data_lend (store, file->inode, offset, offset + length, loan);
  if (result < 0)
    cache_return (loan);
  else if ((file->inode->flags & INODE_READ_ONLY) == 0)
    inode_set_atime (&store->table, file->inode, clock_wall ());
  return result;
}

int64_t
plain_write (struct store_file *file, const void *data, size_t length,
             int64_t offset)
{
  struct store *store = file->store;
  int64_t result = offset >= 0 ? offset : (int64_t)file->position;

  if (!is_writable (file->flags))
    return -EBADF;
  if (offset < STORE_AT_POSITION)
    return -EINVAL;
  store_lock (store);
  result = data_write (store, &file->by, file->inode, data, length,
                       file->flags & O_APPEND ? -1 : result, data_flags (file));
  errand_conclude (store, result);
  store_unlock (store);
  if (result < 0)
    return result;
  if (offset < 0)
    file->position = (uint64_t)result + length;
  if (file->flags & O_DSYNC) {
    const int synced = plain_sync (store);

    if (synced < 0)
      return synced;
  }
  return result;
}

int
plain_sync_file (struct store_file *file)
{
  return plain_sync (file->store);
}

int
plain_truncate (struct store_file *file, uint64_t size)
{
  int result;

  if (!is_writable (file->flags))
    return -EBADF;
  store_lock (file->store);
  result = data_truncate (file->store, &file->by, file->inode, size);
  errand_conclude (file->store, result);
  store_unlock (file->store);
  return result;
}

int
plain_allocate (struct store_file *file, int mode, uint64_t offset,
                uint64_t length)
{
  int result;

  if (!is_writable (file->flags))
    return -EBADF;
  store_lock (file->store);
  result = data_fallocate (file->store, &file->by, file->inode, mode, offset,
                           length);
  errand_conclude (file->store, result);
  store_unlock (file->store);
  return result;
}

/* Returns whether a write is under way.  The count is of that moment too. */
static bool
look_at_file (const struct store_file *file, struct memfis_stat *stat,
              uint32_t *overwrites)
{
  const uint32_t id = id_of (file->store, file->inode);
  struct sight sight;
  struct seen seen;

  look_begin (file->store, &sight);
  do {
    *overwrites = inode_body (file->inode)->overwrites;
    see_inode (&sight, id, &seen);
  } while (look_again (file->store, &sight));
  if (stat != NULL)
    seen_stat (&sight, &seen, stat);
  return seen.body.is_claimed;
}

void
plain_file_stat (struct store_file *file, struct memfis_stat *stat)
{
  uint32_t overwrites;

  look_at_file (file, stat, &overwrites);
}

bool
plain_file_is_kernel_owned (const struct store_file *file)
{
  return __atomic_load_n (&inode_body (file->inode)->is_kernel_owned,
                          __ATOMIC_RELAXED);
}

bool
plain_file_is_open_in_kernel (const struct store_file *file)
{
  return __atomic_load_n (&inode_body (file->inode)->kernel_opens,
                          __ATOMIC_RELAXED) > 0;
}

int
plain_file_mark (struct store_file *file, uint32_t flags,
                 struct memfis_stat *stat)
{
  struct store *store = file->store;
  const struct inode_body *body = inode_body (file->inode);

  if (!look_at_file (file, stat, &file->overwrites))
    return 0;
  if (flags & STORE_NOWAIT)
    return -EWOULDBLOCK;
  store_lock (store);
  while (body->is_claimed)
    pthread_cond_wait (&store->released, &store->lock);
  file->overwrites = body->overwrites;
  inode_report (store, file->inode, 0, stat);
  store_unlock (store);
  return 0;
}

bool
plain_file_is_intact (const struct store_file *file)
{
  atomic_thread_fence (memory_order_acquire);
  return inode_body (file->inode)->overwrites == file->overwrites;
}
