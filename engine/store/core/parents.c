#include "engine/store/core/parents.h"

#include "engine/base/array.h"
#include "engine/store/core/access.h"
#include "engine/store/core/inherit.h"
#include "engine/store/core/quota.h"

uint64_t
parents_growth (const struct store *store, const struct store_at *at)
{
  const uint64_t each = RECORD_INODE_BYTES + RECORD_LINK_BYTES +
                        TABLE_BIRTH_BYTES + store->table.inherited_bytes;
  uint64_t growth = 0;

  if (at->flags & MEMFIS_PARENTS)
    for (const char *next = at->path; *next != '\0'; next++)
      growth += *next == '/' ? each : 1;
  return growth;
}

static int
make_parent (struct change *change, struct place *place)
{
  const struct inode *above = place->folder;
  struct inode *folder;
  int result = check_new_name (change->user, above);

  if (result == 0)
    result = array_reserve (&change->made, &change->made_capacity,
                            change->made_count + 1, sizeof *change->made);
  if (result == 0)
    result = change_new_inode (change, above, S_IFDIR | 0755, NULL, &folder);
  if (result != 0)
    return result;
  if (change->made_count == 0)
    change->log_length = change->store->journal.pending.length;
  change->made[change->made_count++] =
      (struct made_parent){ *place, above->mtime, above->ctime,
                            above->version };
  inherit_permissions (change, folder, place, NULL);
  change_link (change, place, folder, true);
  return place->inode != NULL ? 0 : -ENOMEM;
}

static bool
leads_back_up (const char *path)
{
  while ((path = strstr (path, "/..")) != NULL) {
    path += strlen ("/..");
    if (*path == '/' || *path == '\0')
      return true;
  }
  return false;
}

/* A change's own check covers the parents above its place.  A path with ".."
 * can leave others beside it, for which nothing is evicted.
 */
static int
check_quota (struct change *change, const struct place *place)
{
  int result = 0;

  if (accounts_are_used (&change->store->table) &&
      leads_back_up (place->name)) {
    result = quota_check_new (change, place, 0);
    change->obstacle = (struct obstacle){ 0 };
  }
  return result;
}

static int
make_parents (struct change *change, const struct store_at *at, bool follow,
              struct place *place)
{
  struct store_at rest = *at;
  int result = path_check_names (change->store, place->name);

  while (result == 0 && place->is_short) {
    result = check_quota (change, place);
    if (result == 0)
      result = make_parent (change, place);
    if (result < 0)
      return result;
    rest.base = id_of (change->store, place->inode);
    rest.path = place->name + place->length;
    result = path_resolve (change->store, &rest, follow, place);
    if (place->is_short)
      result = 0;
  }
  return result;
}

static int
check_conditions (const struct store_at *at, const struct place *place)
{
  const int result = check_condition (place->inode, at->if_version);

  return result == 0 && place->inode != NULL &&
                 (at->flags & MEMFIS_NOREPLACE) != 0
             ? -EEXIST
             : result;
}

static bool
needs_parents (const struct store *store, const struct store_at *at,
               const struct place *place)
{
  return place->is_short && (at->flags & MEMFIS_PARENTS) != 0 &&
         ((at->flags & STORE_NO_NEW_TOP) == 0 ||
          id_of (store, place->folder) != ROOT_ID);
}

int
parents_foresee (struct store *store, const struct store_at *at,
                 struct place *place)
{
  int result = path_resolve (store, at, false, place);

  if (needs_parents (store, at, place)) {
    place->wants_folder = false;
    result = path_check_names (store, place->name);
  }
  return result < 0 ? result : check_conditions (at, place);
}

int
parents_prepare (struct change *change, const struct store_at *at, bool follow,
                 struct place *place)
{
  int result = path_resolve (change->store, at, follow, place);

  if (needs_parents (change->store, at, place)) {
    result = check_condition (NULL, at->if_version);
    if (result == 0)
      result = make_parents (change, at, follow, place);
  }
  return result < 0 ? result : check_conditions (at, place);
}

static void
unmake_parents (struct change *change)
{
  change->is_undone = true;
  for (size_t i = change->made_count; i-- > 0;) {
    struct made_parent *made = &change->made[i];
    struct inode *above = made->place.folder;

    place_refresh (change->store, &made->place);
    change_unlink (change, &made->place);
    above->mtime = made->mtime;
    above->ctime = made->ctime;
    inode_set_version (above, made->version);
  }
  change->is_undone = false;
  change->store->journal.pending.length = change->log_length;
}

int
parents_conclude (struct change *change, int result)
{
  if (change->made_count > 0 && result < 0 &&
      change->store->journal.failure == 0)
    unmake_parents (change);
  free (change->made);
  change->made = NULL;
  change->made_count = change->made_capacity = 0;
  return result;
}
