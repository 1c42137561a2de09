/* Making, linking and renaming. */

#include <string.h>

#include "engine/store/core/access.h"
#include "engine/store/core/inherit.h"
#include "engine/store/core/parents.h"
#include "engine/store/core/quota.h"

#define LINK_LIMIT (UINT32_MAX / 2)

static int
check_kind (const struct store_user *user, uint32_t type, const char *target)
{
  switch (type) {
  case S_IFREG:
  case S_IFDIR:
  case S_IFIFO:
  case S_IFSOCK:
    return 0;
  case S_IFCHR:
  case S_IFBLK:
    return is_privileged (user) ? 0 : -EPERM;
  case S_IFLNK:
    if (target == NULL || target[0] == '\0')
      return -ENOENT;
    return strlen (target) > MEMFIS_PATH_MAX ? -ENAMETOOLONG : 0;
  default:
    return -EINVAL;
  }
}

static int
check_free_place (const struct store_user *user, const struct place *place,
                  bool is_folder)
{
  if (place->inode != NULL)
    return -EEXIST;
  if (place->wants_folder && !is_folder)
    return -ENOENT;
  return check_new_name (user, place->folder);
}

static int
make (struct change *change, struct place *place, uint32_t type,
      const struct memfis_attributes *attributes, uint64_t rdev,
      const char *target)
{
  const uint32_t permissions = type == S_IFDIR ? 0755 : 0644;
  struct inode *inode;
  int result = check_free_place (change->user, place, type == S_IFDIR);

  if (result == 0)
    result = check_new_attributes (change->user, attributes);
  if (result == 0)
    result = quota_check_new (change, place, 0);
  if (result == 0)
    result =
        change_new_inode (change, place->folder, (uint16_t)(type | permissions),
                          attributes, &inode);
  if (result != 0)
    return result;
  if (type == S_IFCHR || type == S_IFBLK)
    inode_body (inode)->rdev = rdev;
  if (type == S_IFLNK) {
    inode->mode = S_IFLNK | 0777;
    inode->size = strlen (target);
    if (inode_set_text (&change->store->table, inode, target, inode->size) <
        0) {
      inode_destroy (&change->store->table, inode);
      return -ENOMEM;
    }
  }
  inherit_permissions (change, inode, place, attributes);
  change_link (change, place, inode, true);
  return 0;
}

static int
try_make (struct change *change, const struct store_at *at, uint32_t type,
          const struct memfis_attributes *attributes, uint64_t rdev,
          const char *target, struct memfis_stat *stat)
{
  struct store *store = change->store;
  const uint64_t growth = new_name_growth (store) + parents_growth (store, at) +
                          (type == S_IFLNK ? strlen (target) : 0);
  struct place place;
  struct inode *found;
  int result = change_admit (change, growth, growth);

  if (type == S_IFDIR &&
      (at->flags & (MEMFIS_PARENTS | MEMFIS_NOREPLACE)) == MEMFIS_PARENTS &&
      path_find (store, at, &found) == 0 && S_ISDIR (found->mode))
    return inode_report (store, found, at->flags, stat);
  if (result >= 0)
    result = parents_prepare (change, at, false, &place);
  if (result == 0)
    result = make (change, &place, type, attributes, rdev, target);
  if (result == 0 && place.inode != NULL)
    result = inode_report (store, place.inode, at->flags, stat);
  return parents_conclude (change, result);
}

int
plain_make (struct store *store, const struct store_at *at, uint32_t type,
            const struct memfis_attributes *attributes, uint64_t rdev,
            const char *target, struct memfis_stat *stat)
{
  struct change change = { .store = store, .user = at->user };
  int result = check_kind (at->user, type, target);

  if (result < 0)
    return result;
  store_lock (store);
  do
    result = try_make (&change, at, type, attributes, rdev, target, stat);
  while (quota_makes_way (&change, &result));
  return change_end (&change, result);
}

static int
find_source (struct store *store, const struct store_at *at,
             struct place *place)
{
  int result = path_resolve (store, at, false, place);

  if (result == 0)
    result = check_condition (place->inode, at->if_version);
  return result == 0 && place->inode == NULL ? -ENOENT : result;
}

static int
check_linkable (const struct store_user *user, const struct inode *inode)
{
  if (S_ISDIR (inode->mode))
    return -EPERM;
  if (inode->flags & INODE_READ_ONLY)
    return -EXDEV;
  if (inode_links (inode) == 0 && !inode_body (inode)->awaits_link)
    return -ENOENT;
  if (inode_links (inode) >= LINK_LIMIT)
    return -EMLINK;
  /* As Linux's protected_hardlinks: nobody keeps another's file alive. */
  if (!is_owner (user, inode) &&
      (check_data_access (user, inode, R_OK | W_OK) < 0 ||
       mode_without_set_id (inode->mode) != inode->mode))
    return -EPERM;
  return 0;
}

static int
find_link_places (struct change *change, const struct store_at *to,
                  const struct inode *inode, struct place *place)
{
  int result = check_linkable (to->user, inode);

  if (result == 0)
    result = parents_prepare (change, to, false, place);
  if (result == 0)
    result = check_free_place (to->user, place, false);
  return result < 0 ? result : quota_check_link (change, place, inode);
}

static int
add_link (struct change *change, const struct store_at *to, struct inode *inode)
{
  struct inode_body *body = inode_body (inode);
  const bool is_new = body->awaits_link;
  struct place place;
  const int result = find_link_places (change, to, inode, &place);

  if (result < 0)
    return result;
  change_touch (change->store, inode);
  body->awaits_link = false;
  /* While it has no link, nothing is recorded. */
  change_finish_attributes (change, inode);
  body->links++;
  change_link (change, &place, inode, is_new);
  return 0;
}

/* The journal has yet to hear of its extents, so no write may be under way. */
static int
add_first_link (struct change *change, const struct store_at *to,
                struct inode *inode)
{
  struct store *store = change->store;
  int result;

  inode_claim (store, inode);
  result = change_admit (change, record_whole_bytes (inode),
                         NEW_NAME_GROWTH + parents_growth (store, to));
  if (result >= 0)
    result = add_link (change, to, inode);
  inode_unclaim (store, inode);
  return result;
}

static int
try_link (struct change *change, const struct store_at *from,
          const struct store_at *to, struct memfis_stat *stat)
{
  struct store *store = change->store;
  const uint64_t growth = NEW_NAME_GROWTH + parents_growth (store, to);
  struct place source;
  int result = change_admit (change, growth, growth);

  if (result >= 0)
    result = find_source (store, from, &source);
  if (result == 0)
    result = inode_pin (store, source.inode);
  if (result != 0)
    return result;
  result = (inode_body (source.inode)->awaits_link
                ? add_first_link
                : add_link) (change, to, source.inode);
  if (result == 0)
    result = inode_report (store, source.inode, to->flags, stat);
  inode_unpin (store, source.inode);
  return parents_conclude (change, result);
}

int
plain_link (struct store *store, const struct store_at *from,
            const struct store_at *to, struct memfis_stat *stat)
{
  struct change change = { .store = store, .user = to->user };
  int result;

  store_lock (store);
  do
    result = try_link (&change, from, to, stat);
  while (quota_makes_way (&change, &result));
  return change_end (&change, result);
}

static bool
is_within (struct store *store, const struct inode *folder,
           const struct inode *ancestor)
{
  for (;;) {
    const struct inode *parent = table_parent (&store->table, folder);

    if (folder == ancestor || folder == parent)
      return folder == ancestor;
    folder = parent;
  }
}

static int
check_move (const struct change *change, const struct place *from,
            const struct place *to)
{
  int result = check_removal (change->user, from->folder, from->inode);

  if (result == 0)
    result = policy_check_move (change->store, change->user, from->inode);
  if (result < 0)
    return result;
  if (!S_ISDIR (from->inode->mode))
    return to->wants_folder ? -ENOTDIR : 0;
  if (is_within (change->store, to->folder, from->inode))
    return -EINVAL;
  /* Its ".." changes; a snapshot may be moved by its owner. */
  if (from->folder == to->folder)
    return 0;
  if (from->inode->flags & INODE_READ_ONLY)
    return is_owner (change->user, from->inode) ? 0 : -EACCES;
  return check_access (change->user, from->inode, W_OK);
}

static int
check_victim (const struct change *change, const struct place *from,
              const struct place *to)
{
  const struct inode *victim = to->inode;
  int result;

  if (victim == NULL)
    return check_new_name (change->user, to->folder);
  result = check_removal (change->user, to->folder, victim);
  if (result < 0)
    return result;
  if (S_ISDIR (victim->mode) != S_ISDIR (from->inode->mode))
    return S_ISDIR (victim->mode) ? -EISDIR : -ENOTDIR;
  if (S_ISDIR (victim->mode) && victim->size > 0)
    return -ENOTEMPTY;
  result = policy_check_removal (victim);
  return result < 0 ? result
                    : check_not_busy (change->store, victim, MEMFIS_FORCE);
}

static int
rename_places (struct change *change, struct place *from, struct place *to,
               uint32_t flags)
{
  const bool exchange = (flags & MEMFIS_EXCHANGE) != 0;
  struct inode *whiteout = NULL;
  int result;

  if (from->folder == NULL || to->folder == NULL)
    return -EBUSY;
  if (exchange && to->inode == NULL)
    return -ENOENT;
  if (from->inode == to->inode)
    return 0;
  result = check_move (change, from, to);
  if (result == 0)
    result = exchange ? check_move (change, to, from)
                      : check_victim (change, from, to);
  if (result == 0)
    result = quota_check_rename (change, from, to, flags);
  if (result == 0 && (flags & STORE_WHITEOUT) != 0)
    result = change_new_inode (change, from->folder, S_IFCHR, NULL, &whiteout);
  if (result < 0)
    return result;
  change_rename (change, from, to, exchange);
  if (whiteout != NULL)
    change_link (change, from, whiteout, true);
  return 0;
}

static size_t
last_name_length (const char *path)
{
  size_t end = strlen (path), start;

  while (end > 0 && path[end - 1] == '/')
    end--;
  for (start = end; start > 0 && path[start - 1] != '/';)
    start--;
  return end - start;
}

static int
try_rename (struct change *change, const struct store_at *from,
            const struct store_at *to)
{
  struct store *store = change->store;
  const bool may_grow =
      (to->flags & MEMFIS_PARENTS) != 0 ||
      last_name_length (to->path) > last_name_length (from->path);
  const uint64_t growth =
      (may_grow ? MEMFIS_NAME_MAX + parents_growth (store, to) : 0) +
      (to->flags & STORE_WHITEOUT ? NEW_NAME_GROWTH : 0);
  struct place source, place;
  int result = change_admit (change, growth, growth);

  if (result >= 0)
    result = find_source (store, from, &source);
  if (result == 0)
    result = parents_prepare (change, to, false, &place);
  if (result == 0)
    result = rename_places (change, &source, &place, to->flags);
  return parents_conclude (change, result);
}

int
plain_rename (struct store *store, const struct store_at *from,
              const struct store_at *to)
{
  struct change change = { .store = store, .user = to->user };
  int result;

  if ((to->flags & MEMFIS_EXCHANGE) != 0 &&
      (to->flags & (MEMFIS_NOREPLACE | MEMFIS_PARENTS | STORE_WHITEOUT)) != 0)
    return -EINVAL;
  store_lock (store);
  do
    result = try_rename (&change, from, to);
  while (quota_makes_way (&change, &result));
  return change_end (&change, result);
}
