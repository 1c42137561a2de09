#include "engine/store/names/copy.h"

#include "engine/base/array.h"
#include "engine/base/cause.h"
#include "engine/base/text.h"
#include "engine/shared/acl.h"
#include "engine/store/core/access.h"
#include "engine/store/core/chores.h"
#include "engine/store/names/remove.h"
#include "engine/store/core/policy.h"

/* Only looking is so many times as quick as copying. */
#define MEASURE_SPEED 8
/* A file with more extents than this share of a slice is a task of its own. */
#define LARGE_SHARE 16

static struct store *
store_of (const struct copy *copy)
{
  return copy->change->store;
}

static uint64_t
slice_bytes (const struct copy *copy)
{
  return (uint64_t)store_of (copy)->slice_items * RECORD_FILE_BYTES;
}

static bool
is_large (const struct copy *copy, const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  return body != NULL &&
         body->extents.count > 1 + store_of (copy)->slice_items / LARGE_SHARE;
}

/* Only names are paid for, so a task with none would never end a slice. */
static bool
has_names (const struct inode *inode)
{
  return S_ISDIR (inode->mode) && inode->size > 0;
}

/* Of the inode itself, without what is left to its task. */
static uint64_t
cost_of (const struct copy *copy, const struct inode *inode)
{
  return record_whole_bytes (inode) -
         (is_large (copy, inode) ? (uint64_t)inode_body (inode)->extents.count *
                                       RECORD_EXTENT_BYTES
                                 : 0);
}

static int
check_past (const struct copy *copy)
{
  return copy->past->failure < 0 ? cause_refuse (ENOSPC, CAUSE_NO_RAM) : 0;
}

static int
admit_slice (struct copy *copy, uint64_t cost, uint64_t growth)
{
  int result;

  copy->budget = MAX (cost, MIN (copy->bytes, slice_bytes (copy)));
  result = change_admit (copy->change, copy->budget + copy->spare_bytes,
                         MAX (copy->budget, growth) + copy->spare_bytes);
  return result < 0 ? result : check_past (copy);
}

/* Before the lock is released: a commit may now catch the copy half made. */
static void
hide_top (struct copy *copy)
{
  struct store *store = store_of (copy);

  if (copy->top->flags & INODE_UNFINISHED)
    return;
  copy->top->flags |= INODE_UNFINISHED;
  record_inode (&store->journal.pending, id_of (store, copy->top), copy->top);
}

/* Ends a slice, and begins one that has room for COST. */
static int
breathe (struct copy *copy, uint64_t cost)
{
  struct store *store = store_of (copy);

  if (copy->is_building)
    hide_top (copy);
  store_pause (store);
  if (!copy->is_building) {
    copy->budget = cost + MEASURE_SPEED * slice_bytes (copy);
    return check_past (copy);
  }
  journal_give_way (&store->journal);
  return admit_slice (copy, cost, 0);
}

static void
spend (struct copy *copy, uint64_t cost)
{
  copy->budget -= cost;
  if (copy->is_building)
    copy->bytes -= MIN (copy->bytes, cost);
}

static int
add_task (struct copy *copy, uint32_t source, uint32_t made)
{
  if (array_reserve (&copy->tasks, &copy->task_capacity, copy->task_count + 1,
                     sizeof *copy->tasks) < 0)
    return -ENOMEM;
  copy->tasks[copy->task_count++] = (struct copy_task){ source, made };
  return 0;
}

/* Measuring. */

static int
note_busy (struct copy *copy, uint32_t id)
{
  struct id_list *busy = copy->busy;

  if (copy->is_building || array_reserve (&busy->ids, &busy->capacity,
                                          busy->count + 1, sizeof id) < 0)
    return copy->is_building ? -EBUSY : -ENOMEM;
  busy->ids[busy->count++] = id;
  return 0;
}

static int
measure (struct copy *copy, const struct inode *source,
         const struct folder_name *name)
{
  const struct store_user *user = copy->change->user;
  const bool is_folder = S_ISDIR (source->mode);
  int result = check_access (user, source, is_folder ? R_OK | X_OK : R_OK);

  copy->inodes++;
  if (S_ISREG (source->mode))
    copy->weight += MIN (source->size, UINT64_MAX - copy->weight);
  copy->bytes += record_whole_bytes (source) + name->length;
  if (S_ISCHR (source->mode) || S_ISBLK (source->mode))
    result = is_privileged (user) ? 0 : -EPERM;
  return result == 0 && has_names (source) ? add_task (copy, name->id, 0)
                                           : result;
}

/* Building. */

static struct extent
share_of (const struct extent *original)
{
  struct extent extent = *original;

  extent.flags =
      EXTENT_CLONED | (extent_has_checksum (original) ? EXTENT_SUMMED : 0);
  return extent;
}

/* Tidying reads a map with no lock, so it has to wait until that is whole. */
static void
finish_file (struct store *store, struct inode *made)
{
  const struct extent_map *map = &inode_body (made)->extents;

  for (size_t i = 0; i < map->count; i++)
    if (!extent_has_checksum (extent_at (map, i))) {
      tidy_later (store, made);
      return;
    }
}

static int
copy_plain (struct store *store, const struct inode *source, struct inode *made)
{
  struct extent_map scratch;
  const struct extent_map *map = inode_extents (source, &scratch);
  struct extent extent;

  if (source->size == 0)
    return 0;
  extent = share_of (extent_at (map, 0));
  if (space_share (&store->space, extent_run (&extent), extent.length) < 0)
    return -ENOMEM;
  inode_set_inline (&store->table, made, &extent);
  return 0;
}

/* Without its list, a mode would give the group all that the mask allows. */
static bool
is_anyones_to_set (const char *name)
{
  return text_starts_with (name, "user.") ||
         text_starts_with (name, ACL_XATTR_PREFIX);
}

/* Rules belong to a place, so a copy has none. */
static bool
is_no_rule (const char *name)
{
  return !is_rule_xattr (name);
}

static int
copy_contents (struct copy *copy, const struct inode *source,
               struct inode *made)
{
  struct store *store = store_of (copy);
  const bool takes_all =
      copy->is_snapshot || is_privileged (copy->change->user);
  const struct extent_map *map;
  struct xattrs *xattrs = inode_xattrs (source);

  if (inode_is_plain (source))
    return copy_plain (store, source, made);
  if (!S_ISDIR (source->mode))
    made->size = source->size;
  if (inode_expand (&store->table, made) == NULL) {
    made->size = 0;
    return -ENOMEM;
  }
  if (xattrs_select (xattrs, takes_all ? is_no_rule : is_anyones_to_set,
                     &xattrs) < 0 ||
      inode_copy_details (store, made, source, xattrs) < 0)
    return -ENOMEM;
  map = &inode_body (source)->extents;
  for (size_t i = 0; i < map->count && !is_large (copy, source); i++) {
    const struct extent extent = share_of (extent_at (map, i));

    if (extent.length > 0 && inode_share_extent (store, made, &extent) < 0)
      return -ENOMEM;
  }
  finish_file (store, made);
  return 0;
}

/* A snapshot keeps owners and times; a copy is the caller's, and new. */
static int
copy_inode (struct copy *copy, uint32_t id, const struct inode *source,
            const struct inode *folder, struct inode **result)
{
  struct store *store = store_of (copy);
  struct inode *made;
  const int created = change_new_inode (
      copy->change, folder, mode_without_set_id (source->mode), NULL, &made);

  if (created < 0)
    return created;
  if (copy_contents (copy, source, made) < 0 ||
      ((has_names (source) || is_large (copy, source)) &&
       add_task (copy, id, id_of (store, made)) < 0)) {
    inode_free_blocks (store, made);
    inode_destroy (&store->table, made);
    return -ENOMEM;
  }
  made->flags |= source->flags & INODE_MEDIA;
  table_set_tag (&store->table, id_of (store, made),
                 table_tag (&store->table, id_of (store, source)));
  if (copy->is_snapshot) {
    made->mode = source->mode;
    made->flags |= INODE_READ_ONLY;
    made->uid = source->uid;
    made->gid = source->gid;
    made->mtime = source->mtime;
    inode_set_atime (&store->table, made, source->atime);
  }
  *result = made;
  return 0;
}

static bool
has_several_names (const struct inode *source)
{
  return !S_ISDIR (source->mode) &&
         (inode_links (source) > 1 || (source->flags & INODE_WAS_LINKED) != 0);
}

/* Only a snapshot keeps hard links. */
static int
build (struct copy *copy, const struct inode *source, uint32_t folder,
       const struct folder_name *name)
{
  struct table *table = &store_of (copy)->table;
  const bool is_linked = copy->is_snapshot && has_several_names (source);
  const uint32_t earlier =
      is_linked ? id_map_find (table, copy->copies, name->id) : 0;
  struct place place = { .folder = table_inode (table, folder),
                         .name = name->text,
                         .length = name->length };
  struct inode *made = table_inode (table, earlier);
  int result;

  if (earlier != 0) {
    if (inode_expand (table, made) == NULL)
      return -ENOMEM;
    table_touch (table, made);
    inode_body (made)->links++;
    change_link_quietly (copy->change, &place, made, false);
    return 0;
  }
  result = copy_inode (copy, name->id, source, place.folder, &made);
  if (result < 0)
    return result;
  change_link_quietly (copy->change, &place, made, true);
  return is_linked ? id_map_set (table, &copy->copies, name->id,
                                 table_id (table, made))
                   : 0;
}

/* Returns 1 if the slice ends first. */
static int
share_some_extents (struct copy *copy, struct copy_task task, uint64_t *offset)
{
  struct store *store = store_of (copy);
  const struct inode *source = past_inode (copy->past, task.source);
  struct inode *made = table_inode (&store->table, task.copy);
  const struct extent_map *map;
  struct extent_map scratch;

  if (source == NULL || inode_expand (&store->table, made) == NULL)
    return source == NULL ? -EBUSY : -ENOMEM;
  map = inode_extents (source, &scratch);
  for (size_t i = extent_map_seek (map, *offset); i < map->count; i++) {
    const struct extent extent = share_of (extent_at (map, i));

    if (copy->budget < RECORD_EXTENT_BYTES)
      return 1;
    spend (copy, RECORD_EXTENT_BYTES);
    *offset = extent.offset + 1;
    if (extent.length == 0)
      continue;
    if (inode_share_extent (store, made, &extent) < 0)
      return -ENOMEM;
    record_extent (&store->journal.pending, task.copy, &extent);
  }
  finish_file (store, made);
  return 0;
}

static int
share_extents (struct copy *copy, struct copy_task task)
{
  struct table *table = &store_of (copy)->table;
  uint64_t offset = 0;
  int result;

  do {
    result = share_some_extents (copy, task, &offset);
    inode_settle (table, table_inode (table, task.copy));
  } while (result > 0 && (result = breathe (copy, RECORD_EXTENT_BYTES)) == 0);
  return result;
}

/* Walking. */

static int
visit_names (struct copy *copy, struct copy_task task)
{
  char text[MEMFIS_NAME_MAX + 1], after[MEMFIS_NAME_MAX + 1] = "";
  struct past_cursor cursor;
  struct folder_name name;
  int result = 0;

  past_seek (copy->past, task.source, after, &cursor);
  while (result == 0 && past_next (&cursor, &name, text)) {
    const struct inode *source = past_inode (copy->past, name.id);
    const uint64_t cost =
        (source != NULL ? cost_of (copy, source) : 0) + name.length;

    if (cost > copy->budget) {
      result = breathe (copy, cost);
      if (result == 0)
        past_seek (copy->past, task.source, after, &cursor);
      continue;
    }
    spend (copy, cost);
    memcpy (after, text, name.length + (size_t)1);
    if (source == NULL)
      result = note_busy (copy, name.id);
    else
      result = copy->is_building ? build (copy, source, task.copy, &name)
                                 : measure (copy, source, &name);
  }
  return result;
}

static int
run_tasks (struct copy *copy)
{
  const struct table *table = &store_of (copy)->table;
  int result = 0;

  while (copy->task_count > 0 && result == 0) {
    const struct copy_task task = copy->tasks[--copy->task_count];

    result = copy->is_building && S_ISREG (table_inode (table, task.copy)->mode)
                 ? share_extents (copy, task)
                 : visit_names (copy, task);
    /* A step has failed, and left the copy in no known state. */
    if (result == 0 && store_of (copy)->journal.failure < 0)
      result = -EROFS;
  }
  return result;
}

int
copy_measure (struct copy *copy)
{
  const struct folder_name top = { .id = copy->source };
  const size_t busy_before = copy->busy->count;
  const struct inode *source;
  uint64_t cost;
  int result = check_past (copy);

  if (result < 0)
    return result;
  source = past_inode (copy->past, copy->source);
  if (source == NULL)
    return note_busy (copy, copy->source) < 0 ? -ENOMEM : -EAGAIN;
  cost = cost_of (copy, source);
  copy->budget = MEASURE_SPEED * slice_bytes (copy);
  result = measure (copy, source, &top);
  if (result == 0)
    result = run_tasks (copy);
  if (result == 0 && copy->busy->count > busy_before)
    result = -EAGAIN;
  if (result == 0)
    result = admit_slice (copy, cost, copy->bytes);
  return result;
}

int
copy_build (struct copy *copy, const struct inode *folder)
{
  struct store *store = store_of (copy);
  const struct inode *source = past_inode (copy->past, copy->source);
  int result =
      source != NULL ? change_check_files (store, copy->inodes) : -EBUSY;

  copy->is_building = true;
  if (result == 0)
    result = copy_inode (copy, copy->source, source, folder, &copy->top);
  if (result < 0)
    return result;
  spend (copy, MIN (copy->budget, cost_of (copy, source)));
  inode_settle (&store->table, copy->top);
  copy->is_top_recorded = copy->task_count > 0;
  if (copy->is_top_recorded)
    record_description (&store->journal.pending, &store->table, copy->top);
  return run_tasks (copy);
}

void
copy_pause (struct copy *copy)
{
  hide_top (copy);
}

int
copy_resume (struct copy *copy)
{
  return admit_slice (copy, RECORD_INODE_BYTES, 0);
}

void
copy_name (struct copy *copy, struct place *place)
{
  struct store *store = store_of (copy);
  struct inode *top = copy->top;

  if (top->flags & INODE_UNFINISHED) {
    top->flags &= (uint16_t)~INODE_UNFINISHED;
    record_inode (&store->journal.pending, id_of (store, top), top);
  }
  change_link (copy->change, place, top, !copy->is_top_recorded);
  copy->top = NULL;
}

void
copy_end (struct copy *copy)
{
  struct store *store = store_of (copy);

  if (copy->top != NULL && copy->is_top_recorded) {
    hide_top (copy);
    remove_unfinished (store, copy->top);
  }
  else if (copy->top != NULL) {
    inode_free_blocks (store, copy->top);
    inode_destroy (&store->table, copy->top);
  }
  folder_clear (&store->table.heap, &copy->copies);
  free (copy->tasks);
}
