#include "engine/store/core/change.h"

#include "engine/base/cause.h"
#include "engine/store/core/access.h"
#include "engine/store/core/chores.h"
#include "engine/store/core/desks.h"
#include "engine/store/core/errand.h"
#include "engine/store/core/housekeeper.h"
#include "engine/store/core/past.h"
#include "engine/store/core/policy.h"

#define CAPABILITY_XATTR "security.capability"

int
change_check_memory (struct store *store, uint64_t growth)
{
  return growth == 0 || table_make_room (&store->table, growth)
             ? 0
             : cause_refuse (ENOSPC, CAUSE_NO_RAM);
}

int
change_admit (struct change *change, uint64_t log_bytes, uint64_t growth)
{
  struct store *store = change->store;
  int result = journal_admit (&store->journal, log_bytes, growth, true);

  if (result == -ENOSPC && upkeep_sweep (store)) {
    result = journal_admit (&store->journal, log_bytes, growth, true);
    result = result < 0 ? result : 1;
  }
  change->now = clock_wall ();
  return result >= 0 && change_check_memory (store, growth) < 0 ? -ENOSPC
                                                                : result;
}

int
change_begin (struct change *change, struct store *store,
              const struct store_user *user, uint64_t growth)
{
  int result;

  *change = (struct change){ .store = store, .user = user };
  store_lock (store);
  result = change_admit (change, growth, growth);
  return MIN (result, 0);
}

int
change_end (struct change *change, int result)
{
  struct store *store = change->store;

  /* A change that the store makes on the way is not the errand. */
  if (current_errand != NULL && current_errand->user == change->user)
    errand_conclude (store, result);
  if (result >= 0 && store->journal.failure == -ENOMEM)
    result = -ENOMEM;
  housekeeper_poke (store);
  store_unlock (store);
  return result;
}

bool
change_require (struct store *store, bool ok)
{
  if (!ok)
    journal_fail (&store->journal, -ENOMEM);
  return ok;
}

int
change_check_files (const struct store *store, uint64_t count)
{
  /* The root does not count. */
  return store->table.inode_count - 1 + count > store->profile->file_limit
             ? cause_refuse (ENOSPC, "the store has as many files as it may")
             : 0;
}

/* A mark counts as no earlier than the change time, so it goes before that
 * moves.
 */
void
change_take_mark (struct store *store, const struct inode *marked)
{
  struct table *table = &store->table;
  const uint32_t id = id_of (store, marked);
  struct inode *inode = table_inode (table, id);
  int64_t said, now;

  if (!image_is_marked (&table->image, id) ||
      (inode->flags & INODE_READ_ONLY) != 0)
    return;
  said = table->image.marks->time;
  now = clock_wall ();
  table_touch (table, inode);
  inode_set_atime (table, inode, MAX (MIN (said, now), inode->ctime));
}

void
change_touch (struct store *store, const struct inode *inode)
{
  change_take_mark (store, inode);
  pasts_keep (store, inode);
  if (has_feeds (store))
    news_of_touch (store, inode);
  table_touch (&store->table, inode);
}

bool
inode_can_claim (const struct store *store, const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  return !store->is_gated && (body == NULL || !body->is_claimed);
}

void
inode_claim (struct store *store, struct inode *inode)
{
  while (!inode_can_claim (store, inode))
    pthread_cond_wait (&store->released, &store->lock);
  change_touch (store, inode);
  inode_body (inode)->is_claimed = true;
  store->claims++;
}

void
inode_unclaim (struct store *store, struct inode *inode)
{
  table_touch (&store->table, inode);
  inode_body (inode)->is_claimed = false;
  store->claims--;
  pthread_cond_broadcast (&store->released);
}

static bool
is_held (const struct inode *inode)
{
  const struct inode_body *body = inode != NULL ? inode_body (inode) : NULL;

  return body != NULL && body->holds > 0;
}

/* PLACE is NULL for news of INODE itself, and otherwise a name in it. */
static void
notify (struct change *change, const struct inode *inode,
        const struct place *place)
{
  struct store *store = change->store;
  char name[MEMFIS_NAME_MAX + 1];

  if (store->watcher.changed == NULL ||
      (change->user->is_kernel && !change->user->is_elsewhere) ||
      !(is_held (inode) || id_of (store, inode) == ROOT_ID))
    return;
  if (place != NULL)
    *(char *)mempcpy (name, place->name, place->length) = '\0';
  store->watcher.changed (store->watcher.context, id_of (store, inode),
                          place != NULL ? name : NULL,
                          place != NULL && is_held (place->inode));
  store->notices++;
}

void
change_notify (struct change *change, const struct inode *inode)
{
  notify (change, inode, NULL);
}

static void
finish (struct change *change, struct inode *inode, enum entry_kind kind)
{
  struct store *store = change->store;

  inode->ctime = change->now;
  inode_set_version (inode, ++store->table.last_version);
  record_inode (records_for (store, inode), id_of (store, inode), inode);
  change_notify (change, inode);
  if (has_feeds (store))
    news_of_inode (change, inode, kind);
}

void
change_finish (struct change *change, struct inode *inode)
{
  finish (change, inode, ENTRY_WRITTEN);
}

static void
set_tag (struct store *store, const struct inode *inode, const struct tag *tag)
{
  table_set_tag (&store->table, id_of (store, inode), tag);
  record_tag (records_for (store, inode), &store->table, id_of (store, inode));
}

static uint16_t
tag_kind (const struct store *store, const struct inode *inode)
{
  const struct tag *tag = table_tag (&store->table, id_of (store, inode));

  return tag != NULL ? tag->kind : TAG_NONE;
}

void
change_finish_attributes (struct change *change, struct inode *inode)
{
  struct store *store = change->store;

  if (store->keeps_tags && S_ISREG (inode->mode) && inode_links (inode) > 0 &&
      !is_leased (inode) && tag_kind (store, inode) == TAG_NONE &&
      table_allows (&store->table, TABLE_TAG_BYTES) &&
      journal_admit (&store->journal, TABLE_TAG_BYTES, TABLE_TAG_BYTES,
                     false) == 0) {
    struct tag tag = { .kind = TAG_VERSION };

    store_le64 (tag.bytes, inode->version);
    set_tag (store, inode, &tag);
  }
  finish (change, inode, ENTRY_ATTRIBUTES);
}

static bool
has_capabilities (const struct inode *inode)
{
  return xattrs_find (inode_xattrs (inode), CAPABILITY_XATTR).name != NULL;
}

/* As in Linux, a stranger to the group takes its bit even from a file that the
 * group cannot run.  An open file knows only its user's first group.
 */
static uint16_t
mode_after_write (const struct change *change, const struct inode *inode,
                  uint32_t writer)
{
  const bool is_member =
      change->user != NULL && is_in_group (change->user, inode->gid);

  if (writer == 0)
    return inode->mode;
  return mode_without_set_id (inode->mode) &
         (uint16_t) ~(is_member ? 0 : S_ISGID);
}

void
change_drop_privileges (struct change *change, struct inode *inode,
                        uint32_t writer)
{
  static const struct xattr none = { .name = CAPABILITY_XATTR };
  struct store *store = change->store;

  inode->mode = mode_after_write (change, inode, writer);
  if (has_capabilities (inode) &&
      change_require (store,
                      inode_set_xattr (&store->table, inode, &none) == 0))
    record_xattr (records_for (store, inode), id_of (store, inode), &none);
}

void
change_note_new_bytes (struct change *change, struct inode *inode,
                       uint32_t writer)
{
  if (tag_kind (change->store, inode) != TAG_NONE)
    set_tag (change->store, inode, NULL);
  change_drop_privileges (change, inode, writer);
}

bool
change_disarm (struct change *change, struct inode *inode, uint32_t writer)
{
  const uint16_t kind = tag_kind (change->store, inode);
  /* A version can wait for the end of a write, but a lease has no such end. */
  const bool loses_tag =
      kind >= TAG_DIGEST || (kind != TAG_NONE && is_leased (inode));

  if (!has_capabilities (inode) && !loses_tag &&
      mode_after_write (change, inode, writer) == inode->mode)
    return false;
  change_touch (change->store, inode);
  change_note_new_bytes (change, inode, writer);
  change_finish (change, inode);
  inode_settle (&change->store->table, inode);
  return true;
}

static int64_t
time_or_now (const struct change *change, int64_t time)
{
  return time == MEMFIS_TIME_NOW ? change->now : time;
}

void
change_set_attributes (struct change *change, struct inode *inode,
                       const struct memfis_attributes *attributes)
{
  const uint32_t set = attributes != NULL ? attributes->set : 0;

  if (set & MEMFIS_SET_UID)
    inode->uid = attributes->uid;
  if (set & MEMFIS_SET_GID)
    inode->gid = attributes->gid;
  if (set & MEMFIS_SET_MODE) {
    uint32_t permissions = attributes->mode & ALLPERMS;

    if (!is_privileged (change->user) &&
        !is_in_group (change->user, inode->gid))
      permissions &= ~(uint32_t)S_ISGID;
    inode->mode = (uint16_t)((inode->mode & S_IFMT) | permissions);
  }
  if (set & MEMFIS_SET_ATIME)
    inode_set_atime (&change->store->table, inode,
                     time_or_now (change, attributes->atime));
  if (set & MEMFIS_SET_MTIME)
    inode->mtime = time_or_now (change, attributes->mtime);
}

void
change_init_inode (struct change *change, struct inode *inode,
                   const struct inode *folder,
                   const struct memfis_attributes *attributes)
{
  const bool inherits = folder != NULL && (folder->mode & S_ISGID) != 0;

  table_touch (&change->store->table, inode);
  inode->uid = change->user->uid;
  inode->gid = inherits ? folder->gid : change->user->gid;
  inode->mtime = inode->ctime = change->now;
  inode_set_atime (&change->store->table, inode, change->now);
  change_set_attributes (change, inode, attributes);
  if (inherits && S_ISDIR (inode->mode))
    inode->mode |= S_ISGID;
  inode_set_version (inode, ++change->store->table.last_version);
}

void
change_give_birth (struct store *store, uint32_t id)
{
  store->last_birth = store->last_birth % UINT32_MAX + 1;
  table_set_birth (&store->table, id, store->last_birth);
}

int
change_new_inode (struct change *change, const struct inode *folder,
                  uint16_t mode, const struct memfis_attributes *attributes,
                  struct inode **inode)
{
  struct table *table = &change->store->table;
  const int result = check_new_attributes (change->user, attributes);

  if (result < 0)
    return result;
  if (change_check_files (change->store, 1) < 0)
    return -ENOSPC;
  *inode = inode_create (table, 0, mode, 0);
  if (*inode == NULL)
    return cause_refuse (ENOSPC, CAUSE_NO_RAM);
  if (S_ISDIR (mode)) {
    inode_body (*inode)->links = 2;
    inode_body (*inode)->folder.parent = table_id (table, *inode);
  }
  if (table_birth (table, ROOT_ID) != 0)
    change_give_birth (change->store, table_id (table, *inode));
  change_init_inode (change, *inode, folder, attributes);
  return 0;
}

static void
touch_folder (struct change *change, struct inode *folder,
              const struct inode *arrived, const struct inode *left)
{
  struct store *store = change->store;
  struct inode_body *body = inode_body (folder);

  change_touch (store, folder);
  body->links += arrived != NULL && S_ISDIR (arrived->mode);
  body->links -= left != NULL && S_ISDIR (left->mode);
  folder->mtime = folder->ctime = change->now;
  inode_set_version (folder, ++store->table.last_version);
  record_touch (&store->journal.pending, id_of (store, folder), folder);
  change_notify (change, folder);
}

void
change_drop (struct change *change, struct inode *inode)
{
  struct store *store = change->store;
  const bool is_folder = S_ISDIR (inode->mode);
  struct inode_body *body;

  change_touch (store, inode);
  if (is_folder) {
    pasts_keep_last (store, inode);
    policies_note_end (store, inode);
  }
  if (is_folder || inode_links (inode) == 1) {
    record_drop (&store->journal.pending, id_of (store, inode));
    change_require (store, desks_keep (store, inode) == 0);
  }
  body = inode_body (inode);
  if (body == NULL) {
    inode_free_blocks (store, inode);
    inode_destroy (&store->table, inode);
    return;
  }
  body->links = is_folder ? 0 : body->links - 1;
  if (is_folder)
    table_set_parent (&store->table, inode, inode, NULL, 0);
  /* A crash may bring it back, so writes through open files have to wait. */
  if (body->links == 0)
    body->barrier = journal_ticket (&store->journal);
  change_finish_attributes (change, inode);
  inode_let_go (store, inode);
}

static struct folder_name
name_at (const struct store *store, const struct place *place,
         const struct inode *inode)
{
  return (struct folder_name){ place->name, (uint32_t)place->length,
                               id_of (store, inode) };
}

static bool
point_name (struct change *change, const struct place *place,
            struct inode *inode, bool is_new)
{
  struct store *store = change->store;
  struct table *table = &store->table;
  const struct folder_name name = name_at (store, place, inode);
  const uint32_t parent = id_of (store, place->folder);
  struct inode_body *body = inode_body (inode);
  int result = table_set_name (table, place->folder, &name);

  if (result == 0 && S_ISDIR (inode->mode))
    result =
        table_set_parent (table, inode, place->folder, name.text, name.length);
  if (!change_require (store, result == 0))
    return false;
  if (is_new && body != NULL)
    body->born = journal_ticket (&store->journal);
  if (is_new)
    record_whole (&store->journal.pending, table, parent, &name);
  else
    record_link (&store->journal.pending, parent, &name);
  return true;
}

/* Leaves the link counts of files to the caller. */
static void
set_name (struct change *change, struct place *place, struct inode *inode,
          bool is_new)
{
  pasts_keep_name (change->store, place->folder, place->name, place->length,
                   place->inode);
  if (!point_name (change, place, inode, is_new))
    return;
  notify (change, place->folder, place);
  touch_folder (change, place->folder, inode, place->inode);
  place->inode = inode;
}

static void
clear_name (struct change *change, struct place *place)
{
  struct store *store = change->store;
  const struct folder_name name = name_at (store, place, place->inode);

  pasts_keep_name (store, place->folder, name.text, name.length, place->inode);
  record_unlink (&store->journal.pending, id_of (store, place->folder), &name);
  notify (change, place->folder, place);
  table_remove_name (&store->table, place->folder, name.text, name.length);
  touch_folder (change, place->folder, NULL, place->inode);
  place->inode = NULL;
}

/* Accounts learn that a name goes before they learn what comes in its stead. */
static void
note_leaving (struct change *change, const struct place *place)
{
  if (accounts_are_used (&change->store->table) && place->inode != NULL)
    policies_note_leaving (change->store, place);
}

static void
note_arrival (struct change *change, const struct place *place,
              const struct inode *inode)
{
  if (accounts_are_used (&change->store->table))
    policies_note_arrival (change->store, place, inode);
}

static void
drop_from (struct change *change, const struct inode *folder,
           struct inode *inode)
{
  change_drop (change, inode);
  if (accounts_are_used (&change->store->table))
    policies_note_drop (change->store, folder, inode);
}

static void
take_place (struct change *change, struct place *place, struct inode *inode,
            bool is_new)
{
  struct inode *old = place->inode;

  inode_settle (&change->store->table, inode);
  note_leaving (change, place);
  note_arrival (change, place, inode);
  set_name (change, place, inode, is_new);
  if (old != NULL)
    drop_from (change, place->folder, old);
}

void
change_link (struct change *change, struct place *place, struct inode *inode,
             bool is_new)
{
  if (has_feeds (change->store))
    news_of_link (change, place, inode);
  take_place (change, place, inode, is_new);
}

void
change_link_quietly (struct change *change, struct place *place,
                     struct inode *inode, bool is_new)
{
  inode_settle (&change->store->table, inode);
  if (point_name (change, place, inode, is_new) && S_ISDIR (inode->mode))
    inode_body (place->folder)->links++;
}

void
change_unlink (struct change *change, struct place *place)
{
  struct inode *inode = place->inode;

  if (has_feeds (change->store))
    news_of_unlink (change, place);
  note_leaving (change, place);
  clear_name (change, place);
  drop_from (change, place->folder, inode);
}

static void
note_move (struct change *change, struct inode *inode)
{
  change_touch (change->store, inode);
  change_finish_attributes (change, inode);
}

void
change_rename (struct change *change, struct place *from, struct place *to,
               bool exchange)
{
  struct inode *moved = from->inode, *other = to->inode;

  change->store->folder_moves += exchange || S_ISDIR (moved->mode);
  if (has_feeds (change->store))
    news_of_rename (change, from, to, exchange);

  note_leaving (change, from);
  if (exchange) {
    note_leaving (change, to);
    note_arrival (change, to, moved);
    note_arrival (change, from, other);
    set_name (change, to, moved, false);
    set_name (change, from, other, false);
    note_move (change, other);
  }
  else {
    take_place (change, to, moved, false);
    clear_name (change, from);
  }
  note_move (change, moved);
}

int
change_check_place (const struct change *change, const struct place *place)
{
  int result;

  if (place->wants_folder ||
      (place->inode != NULL && S_ISDIR (place->inode->mode)))
    return -EISDIR;
  if (place->folder == NULL)
    return -EINVAL;
  if (place->inode == NULL)
    return check_new_name (change->user, place->folder);
  result = check_removal (change->user, place->folder, place->inode);
  return result < 0
             ? result
             : check_not_busy (change->store, place->inode, MEMFIS_FORCE);
}
