/* The end of recovery: derives the rest from the records, and checks it. */

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "engine/journal/replay.h"
#include "engine/space/bitmap.h"

struct rebuild {
  struct replay *replay;
  struct table *table;
  uint32_t *links; /* By id; 0 until the inode is reached. */
  uint64_t *files; /* By id: the regular files.  Their inodes lie far apart. */
  uint32_t *folders; /* Reached, but not yet read. */
  size_t folder_count, folder_capacity;
  struct inode *lost_and_found;
  bool has_clones;
};

static struct inode *
make_folder (struct table *table, uint32_t id, uint16_t permissions)
{
  struct inode *folder = inode_create (table, id, S_IFDIR | permissions, 0);

  if (folder == NULL)
    return NULL;
  folder->uid = geteuid ();
  folder->gid = getegid ();
  folder->atime = folder->mtime = folder->ctime = clock_wall ();
  inode_set_version (folder, ++table->last_version);
  inode_settle (table, folder);
  return folder;
}

/* A folder that has no name is its own PARENT. */
static int
reach_folder (struct rebuild *rebuild, uint32_t parent,
              const struct folder_name *name)
{
  struct table *table = rebuild->table;

  if (array_reserve (&rebuild->folders, &rebuild->folder_capacity,
                     rebuild->folder_count + 1, sizeof parent) < 0)
    return -ENOMEM;
  rebuild->folders[rebuild->folder_count++] = name->id;
  rebuild->links[parent]++;
  rebuild->links[name->id] = 2;
  return table_set_parent (table, table_inode (table, name->id),
                           table_inode (table, parent), name->text,
                           name->length);
}

static bool
is_usable (const struct inode *inode)
{
  return inode != NULL &&
         (!S_ISLNK (inode->mode) || inode_body (inode)->text != 0);
}

/* Returns 1 if the name has to go. */
static int
reach (struct rebuild *rebuild, uint32_t parent, const struct folder_name *name)
{
  struct inode *inode = table_live_inode (rebuild->table, name->id);

  if (!is_usable (inode) ||
      (S_ISDIR (inode->mode) && rebuild->links[name->id] > 0))
    return 1;
  if (S_ISDIR (inode->mode))
    return reach_folder (rebuild, parent, name);
  rebuild->links[name->id]++;
  return 0;
}

static int
read_folder (struct rebuild *rebuild, uint32_t id)
{
  struct table *table = rebuild->table;
  struct inode *folder = table_inode (table, id);
  char text[MEMFIS_NAME_MAX + 1];
  struct folder_name name = { .text = text };
  struct names_cursor cursor;

  table_seek (table, folder, "", &cursor);
  while ((name.id = names_next (&cursor)) != 0) {
    int result;

    if (name.id < table->id_end && bitmap_test (rebuild->files, name.id)) {
      rebuild->links[name.id]++;
      continue;
    }
    name.length = (uint32_t)names_text (&cursor, text);
    result = reach (rebuild, id, &name);
    if (result < 0)
      return result;
    if (result == 0)
      continue;
    replay_problem (rebuild->replay,
                    "the name '%s' in folder %" PRIu32 " leads nowhere", text,
                    id);
    table_remove_name (table, folder, text, name.length);
    table_seek (table, folder, text, &cursor);
  }
  return 0;
}

static int
read_folders (struct rebuild *rebuild)
{
  while (rebuild->folder_count > 0)
    if (read_folder (rebuild, rebuild->folders[--rebuild->folder_count]) < 0)
      return -ENOMEM;
  return 0;
}

/* For the root, and for unfinished copies. */
static int
read_tree (struct rebuild *rebuild, uint32_t top)
{
  const struct folder_name none = { .id = top };

  return reach (rebuild, top, &none) < 0 ? -ENOMEM : read_folders (rebuild);
}

static int
add_free_name (struct rebuild *rebuild, struct inode *folder, const char *stem,
               uint32_t id)
{
  struct table *table = rebuild->table;
  char text[64];
  struct folder_name name = {
    text, (uint32_t)snprintf (text, sizeof text, "%s", stem), id
  };

  for (unsigned attempt = 1; table_find (table, folder, text, name.length) != 0;
       attempt++)
    name.length =
        (uint32_t)snprintf (text, sizeof text, "%s.%u", stem, attempt);
  if (table_set_name (table, folder, &name) < 0 ||
      reach (rebuild, table_id (table, folder), &name) < 0)
    return -ENOMEM;
  return read_folders (rebuild);
}

static int
adopt (struct rebuild *rebuild, uint32_t id)
{
  struct table *table = rebuild->table;
  char stem[16];

  if (rebuild->lost_and_found == NULL) {
    rebuild->lost_and_found = make_folder (table, 0, 0700);
    if (rebuild->lost_and_found == NULL ||
        add_free_name (rebuild, table_inode (table, ROOT_ID), "lost+found",
                       table_id (table, rebuild->lost_and_found)) < 0)
      return -ENOMEM;
  }
  replay_problem (rebuild->replay,
                  "inode %" PRIu32 " has no name; a salvage shows it in "
                  "/lost+found",
                  id);
  snprintf (stem, sizeof stem, "%" PRIu32, id);
  return add_free_name (rebuild, rebuild->lost_and_found, stem, id);
}

static int
keep_unfinished (struct rebuild *rebuild)
{
  for (uint32_t id = ROOT_ID; id < rebuild->table->id_end; id++) {
    const struct inode *inode =
        rebuild->links[id] == 0 ? table_live_inode (rebuild->table, id) : NULL;

    if (inode == NULL || (inode->flags & INODE_UNFINISHED) == 0)
      continue;
    if (read_tree (rebuild, id) < 0)
      return -ENOMEM;
  }
  return 0;
}

/* A record may have been lost, but no file that has a name is removed. */
static void
finish_named (struct rebuild *rebuild)
{
  for (uint32_t id = ROOT_ID; id < rebuild->table->id_end; id++)
    if (rebuild->links[id] > 0)
      table_inode (rebuild->table, id)->flags &= (uint16_t)~INODE_UNFINISHED;
}

/* Folders go first, so that what is in them keeps its name. */
static int
adopt_orphans (struct rebuild *rebuild, bool folders)
{
  for (uint32_t id = ROOT_ID; id < rebuild->table->id_end; id++) {
    struct inode *inode =
        rebuild->links[id] == 0 ? table_live_inode (rebuild->table, id) : NULL;

    if (inode == NULL || S_ISDIR (inode->mode) != folders)
      continue;
    if (!is_usable (inode))
      inode_destroy (rebuild->table, inode);
    else if (adopt (rebuild, id) < 0)
      return -ENOMEM;
  }
  return 0;
}

static int
claim_extent (struct rebuild *rebuild, uint32_t id, const struct extent *extent)
{
  const struct run run = { extent->address, extent->capacity,
                           extent->size_class };
  const int result =
      (extent->flags & EXTENT_CLONED) != 0
          ? space_share (rebuild->replay->space, run, extent->length)
          : space_claim (rebuild->replay->space, run);

  if (result == -EEXIST || result == -EINVAL)
    replay_problem (rebuild->replay,
                    "inode %" PRIu32 " has blocks at %" PRIu64 " that %s", id,
                    extent->address,
                    result == -EEXIST ? "have another owner" : "do not exist");
  return result;
}

/* Of the owners of one run, all but one at most are marked as clones. */
static int
claim_extents (struct rebuild *rebuild, uint32_t id, bool clones)
{
  struct inode *inode = table_inode (rebuild->table, id);
  struct extent_map scratch;
  const struct extent_map *map = inode_extents (inode, &scratch);

  for (size_t i = map->count; i-- > 0;) {
    const struct extent extent = *extent_at (map, i);
    const bool is_clone = (extent.flags & EXTENT_CLONED) != 0;
    int result = -EINVAL;

    rebuild->has_clones |= is_clone;
    if (is_clone != clones)
      continue;
    if ((extent.length > 0 && extent_end (&extent) > inode->size) ||
        (i + 1 < map->count &&
         extent_end (&extent) > extent_at (map, i + 1)->offset))
      replay_problem (rebuild->replay,
                      "inode %" PRIu32 " has extents that overlap or overrun",
                      id);
    else
      result = claim_extent (rebuild, id, &extent);
    if (result == -ENOMEM)
      return result;
    /* Contested blocks stay: a checksum tells whose bytes they hold. */
    if (result == -EINVAL ||
        (result == -EEXIST && (extent.flags & EXTENT_SUMMED) == 0)) {
      if (inode_expand (rebuild->table, inode) == NULL)
        return -ENOMEM;
      inode_remove_extents (rebuild->table, inode, extent.offset,
                            extent.offset + 1);
      inode->flags |= INODE_INCOMPLETE;
      map = inode_extents (inode, &scratch);
    }
  }
  return 0;
}

/* A hole in a suspect file may be a lost extent, and must not pass for zeros.
 */
static bool
is_all_checksummed (const struct inode *inode)
{
  struct extent_map scratch;
  const struct extent_map *map = inode_extents (inode, &scratch);
  uint64_t bytes = 0;

  for (size_t i = 0; i < map->count; i++)
    if (extent_at (map, i)->flags & EXTENT_SUMMED)
      bytes += extent_at (map, i)->length;
  return bytes == inode->size;
}

static int
claim_files (struct rebuild *rebuild, bool clones)
{
  struct table *table = rebuild->table;

  for (uint32_t id = ROOT_ID; id < table->id_end; id++) {
    struct inode *inode = table_inode (table, id);

    if (!S_ISREG (inode->mode))
      continue;
    rebuild->files[id / 64] |= UINT64_C (1) << id % 64;
    if (claim_extents (rebuild, id, clones) < 0)
      return -ENOMEM;
    if ((inode->flags & INODE_SUSPECT) != 0 && !is_all_checksummed (inode))
      inode->flags |= INODE_INCOMPLETE;
    inode_settle (table, inode);
  }
  return 0;
}

static int
count_links (struct rebuild *rebuild)
{
  struct table *table = rebuild->table;

  for (uint32_t id = ROOT_ID; id < table->id_end; id++) {
    struct inode *inode = table_inode (table, id);

    if (rebuild->links[id] <= 1)
      continue;
    if (inode_expand (table, inode) == NULL)
      return -ENOMEM;
    inode_body (inode)->links = rebuild->links[id];
    inode_settle (table, inode);
  }
  return 0;
}

static int
read_named (struct rebuild *rebuild)
{
  if (read_tree (rebuild, ROOT_ID) < 0)
    return -ENOMEM;
  if (!rebuild->replay->met_unfinished)
    return 0;
  finish_named (rebuild);
  return keep_unfinished (rebuild);
}

static int
ensure_root (struct replay *replay)
{
  struct table *table = replay->table;
  struct inode *root = table_live_inode (table, ROOT_ID);

  if (root != NULL && S_ISDIR (root->mode))
    return 0;
  if (table->inode_count > 0)
    replay_problem (replay, "the root folder is missing");
  if (root != NULL)
    inode_destroy (table, root);
  return make_folder (table, ROOT_ID, 0755) != NULL ? 0 : -ENOMEM;
}

int
replay_finish (struct replay *replay)
{
  struct rebuild rebuild = { .replay = replay, .table = replay->table };
  int result = ensure_root (replay);

  if (result < 0)
    return result;
  /* One more for lost+found. */
  rebuild.links = calloc (rebuild.table->id_end + (size_t)1, sizeof (uint32_t));
  rebuild.files = bitmap_create (rebuild.table->id_end + UINT64_C (1));
  if (rebuild.links == NULL || rebuild.files == NULL ||
      claim_files (&rebuild, false) < 0 ||
      (rebuild.has_clones && claim_files (&rebuild, true) < 0) ||
      read_named (&rebuild) < 0 || adopt_orphans (&rebuild, true) < 0 ||
      adopt_orphans (&rebuild, false) < 0 || count_links (&rebuild) < 0)
    result = -ENOMEM;
  free (rebuild.files);
  free (rebuild.links);
  free (rebuild.folders);
  if (result == 0)
    table_open_to_readers (rebuild.table);
  return result;
}
