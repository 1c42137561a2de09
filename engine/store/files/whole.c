/* Whole files by name: put, get and append. */

#include <string.h>

#include "engine/store/core/access.h"
#include "engine/store/core/errand.h"
#include "engine/store/core/inherit.h"
#include "engine/store/core/look.h"
#include "engine/store/files/file.h"
#include "engine/store/core/quota.h"

/* A put that must not wait goes into the write buffer in one piece. */
#define NOWAIT_PUT_LIMIT (256 * KIB)

int
data_create (struct change *change, struct place *place,
             const struct memfis_attributes *attributes, struct patch *patch)
{
  struct inode *inode;
  const int result = change_new_inode (change, place->folder, S_IFREG | 0644,
                                       attributes, &inode);

  if (result < 0)
    return result;
  patch_apply_new (patch, inode);
  if (change->label != NULL) {
    inode->flags |= change->label->media;
    table_set_tag (&change->store->table, id_of (change->store, inode),
                   &change->label->tag);
  }
  inherit_permissions (change, inode, place, attributes);
  change_link (change, place, inode, true);
  return 0;
}

static int
publish (struct change *change, const struct store_at *at,
         const struct memfis_attributes *attributes, struct patch *patch,
         struct memfis_stat *stat)
{
  struct place place;
  int result = patch_admit (change, patch,
                            new_name_growth (change->store) +
                                parents_growth (change->store, at));
  bool replaces;

  if (result >= 0)
    result = parents_prepare (change, at, false, &place);
  if (result == 0)
    result = change_check_place (change, &place);
  if (result == 0)
    result = check_new_attributes (change->user, attributes);
  if (result == 0)
    result = quota_check_new (change, &place, patch->size);
  if (result < 0)
    return result;
  replaces = place.inode != NULL;
  result = data_create (change, &place, attributes, patch);
  if (result == 0 && place.inode != NULL)
    result = inode_report (change->store, place.inode, at->flags, stat);
  return result < 0 ? result : replaces;
}

/* Evicting may take long. */
static bool
makes_way (struct change *change, const struct store_at *at, int *result)
{
  if ((at->flags & STORE_NOWAIT) != 0 && change->obstacle.full != 0)
    *result = -EWOULDBLOCK;
  return quota_makes_way (change, result);
}

int
plain_put_labelled (struct store *store, const struct store_at *at,
                    const struct memfis_attributes *attributes,
                    const struct store_label *label, const void *data,
                    size_t length, struct memfis_stat *stat)
{
  struct change change = { .store = store, .user = at->user, .label = label };
  struct patch patch;
  int result;

  if ((at->flags & STORE_NOWAIT) != 0 &&
      (length > NOWAIT_PUT_LIMIT || cache_is_full (store->cache)))
    return -EWOULDBLOCK;
  patch_init (&patch, store, NULL, at->flags & STORE_NOWAIT);
  patch.size = length;
  result = patch_add (&patch, 0, data, length, length, 0);
  store_lock (store);
  if (result == 0)
    do
      result = parents_conclude (
          &change, publish (&change, at, attributes, &patch, stat));
    while (makes_way (&change, at, &result));
  patch_discard (&patch);
  return change_end (&change, result);
}

/* With the lock, which it releases meanwhile. */
static ssize_t
read_pinned (struct store *store, struct inode *inode, void *buffer,
             size_t size, uint32_t flags, struct memfis_stat *stat)
{
  struct read_stream stream = { 0 };
  ssize_t result;

  inode_report (store, inode, 0, stat);
  if (stat->size > size)
    return -EOVERFLOW;
  store_unlock (store);
  result = data_read (store, inode, buffer, stat->size, 0, flags, &stream);
  store_lock (store);
  return result;
}

static ssize_t
get_with_lock (struct store *store, const struct store_at *at, void *buffer,
               size_t size, struct memfis_stat *stat)
{
  const uint32_t flags = at->flags & STORE_NOWAIT;
  struct inode *inode;
  ssize_t result = path_find (store, at, &inode);

  if (result == 0)
    result = check_data_access (at->user, inode, R_OK);
  if (result == 0)
    result = inode_pin (store, inode);
  if (result < 0)
    return result;
  result = read_pinned (store, inode, buffer, size, flags, stat);
  /* A writer got in the way, so this time keep writers out. */
  if (result >= 0 &&
      (inode->version != stat->version || inode_body (inode)->is_claimed)) {
    result = -EWOULDBLOCK;
    if (flags == 0) {
      inode_claim (store, inode);
      result = read_pinned (store, inode, buffer, size, flags, stat);
      inode_unclaim (store, inode);
    }
  }
  inode_unpin (store, inode);
  return result;
}

/* Finds a file that AT's user may read, sets its access time, and views its
 * start.  STAT is filled in if there is any inode.
 */
static int
view_file (struct view *view, const struct store_at *at,
           struct memfis_stat *stat)
{
  struct store *store = view->store;
  struct sight sight;
  struct seen seen;
  int result;

  look_begin (store, &sight);
  do {
    result = walk_find (&sight, at, &seen);
    if (result < 0)
      continue;
    seen_stat (&sight, &seen, stat);
    result = seen_check_data (at->user, &seen, R_OK);
    if (result < 0)
      continue;
    view_take (view, &sight, &seen, 0);
    if (!sight.is_spoilt && (seen.inode.flags & INODE_READ_ONLY) == 0)
      inode_set_atime (&store->table, table_inode (&store->table, seen.id),
                       clock_wall ());
  } while (look_again (store, &sight));
  return result == 0 && (seen.inode.flags & INODE_INCOMPLETE) != 0 ? -EIDRM
                                                                   : result;
}

ssize_t
plain_get (struct store *store, const struct store_at *at, void *buffer,
           size_t size, struct memfis_stat *stat)
{
  struct view view = view_begin (store, at->flags & STORE_NOWAIT);
  struct memfis_stat found = { 0 };
  ssize_t result = view_file (&view, at, &found);

  if (result == 0)
    result = found.size > size ? -EOVERFLOW
                               : data_read_whole (&view, buffer, found.size);
  if (result == 0)
    result = (ssize_t)found.size;
  else if (result == -EIDRM) {
    store_lock (store);
    result = get_with_lock (store, at, buffer, size, &found);
    store_unlock (store);
  }
  if (stat != NULL && (result >= 0 || result == -EOVERFLOW ||
                       result == -EISDIR || result == -EWOULDBLOCK))
    *stat = found;
  return result;
}

void
plain_prefetch (struct store *store, const struct store_at *at)
{
  struct view view = view_begin (store, STORE_NOWAIT);
  struct memfis_stat stat;

  if (view_file (&view, at, &stat) == 0)
    data_read_extent (&view, 0, NULL, view.extent.length);
}

/* With the lock.  Returns -EAGAIN if the file lost its name meanwhile. */
static int64_t
append_to (struct store *store, const struct store_at *at, struct inode *inode,
           const void *data, size_t length)
{
  int64_t result = check_data_access (at->user, inode, W_OK);

  if (result == 0)
    result = check_condition (inode, at->if_version);
  if (result == 0)
    result = inode_pin (store, inode);
  if (result < 0)
    return result;
  result = data_write (store, at, inode, data, length, -1, 0);
  errand_conclude (store, result);
  inode_unpin (store, inode);
  return result;
}

/* No file is made behind a symlink that leads nowhere.  And past a missing
 * folder, dots can lead to a name that is taken, but can never be found.
 */
static bool
may_make (struct store *store, const struct store_at *at, bool was_taken)
{
  struct place place;

  if (path_resolve (store, at, false, &place) == 0)
    return place.inode == NULL || !S_ISLNK (place.inode->mode);
  return !was_taken || !place.is_short || strstr (place.name, "/.") == NULL;
}

int64_t
plain_append (struct store *store, const struct store_at *at,
              const struct memfis_attributes *attributes, const void *data,
              size_t length)
{
  struct store_at first = *at;
  int64_t result = 0;

  first.flags = (at->flags & ~STORE_NOWAIT) | MEMFIS_NOREPLACE;
  do {
    struct inode *inode;
    const bool was_taken = result == -EEXIST;

    store_lock (store);
    do {
      result = path_find (store, at, &inode);
      if (result == 0)
        result = append_to (store, at, inode, data, length);
    } while (result == -EAGAIN);
    if (result != -ENOENT || !may_make (store, at, was_taken)) {
      store_unlock (store);
      return result;
    }
    store_unlock (store);
    result = plain_put_labelled (store, &first, attributes, NULL, data, length,
                                 NULL);
  } while (result == -EEXIST);
  return result;
}
