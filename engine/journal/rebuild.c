/* The end of recovery: derives the rest from the records, and checks it. */

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "engine/journal/replay.h"

struct rebuild {
  struct replay *replay;
  struct table *table;
  uint32_t *links;   /* By id; 0 until the inode is reached. */
  uint32_t *folders; /* Reached, but not yet read. */
  size_t folder_count, folder_capacity;
  struct inode *lost_and_found;
  bool has_clones;
};

static struct inode *
make_folder (struct table *table, uint32_t id, uint16_t permissions)
{
  struct inode *folder = table_create_inode (table, id, S_IFDIR | permissions);

  if (folder == NULL)
    return NULL;
  folder->uid = geteuid ();
  folder->gid = getegid ();
  folder->atime = folder->mtime = folder->ctime = clock_wall ();
  inode_end (folder, ++table->last_version);
  inode_settle (table, folder);
  return folder;
}

static int
reach_folder (struct rebuild *rebuild, uint32_t id, const struct entry *entry)
{
  struct inode_body *body = inode_body (table_inode (rebuild->table, id));

  if (array_reserve (&rebuild->folders, &rebuild->folder_capacity,
                     rebuild->folder_count + 1, sizeof id) < 0)
    return -ENOMEM;
  rebuild->folders[rebuild->folder_count++] = id;
  rebuild->links[id] = 2;
  body->folder.entry = entry;
  body->folder.parent = entry != NULL ? entry->parent : id;
  if (entry != NULL)
    rebuild->links[entry->parent]++;
  return 0;
}

static bool
is_usable (const struct inode *inode)
{
  return inode != NULL &&
         (!S_ISLNK (inode->mode) || inode_body (inode)->target != NULL);
}

/* Returns 1 if the name has to go. */
static int
reach (struct rebuild *rebuild, const struct entry *entry)
{
  const uint32_t id = entry->id;
  const struct inode *inode = table_live_inode (rebuild->table, id);

  if (!is_usable (inode) || (S_ISDIR (inode->mode) && rebuild->links[id] > 0))
    return 1;
  if (S_ISDIR (inode->mode))
    return reach_folder (rebuild, id, entry);
  rebuild->links[id]++;
  return 0;
}

static int
read_folders (struct rebuild *rebuild)
{
  while (rebuild->folder_count > 0) {
    const uint32_t id = rebuild->folders[--rebuild->folder_count];
    const struct folder *index =
        &inode_body (table_inode (rebuild->table, id))->folder.index;
    struct folder_cursor cursor = folder_seek (index, "");
    struct entry *entry;

    while ((entry = folder_next (&cursor)) != NULL) {
      const int result = reach (rebuild, entry);
      char name[MEMFIS_NAME_MAX + 1];

      if (result < 0)
        return result;
      if (result == 0)
        continue;
      memcpy (name, entry->name, entry->length + 1U);
      replay_problem (rebuild->replay,
                      "the name '%s' in folder %" PRIu32 " leads nowhere", name,
                      id);
      table_remove_entry (rebuild->table, entry);
      cursor = folder_seek (index, name);
    }
  }
  return 0;
}

static int
add_free_name (struct rebuild *rebuild, struct inode *folder, const char *stem,
               uint32_t id)
{
  char name[64];
  const struct entry *entry;
  int length = snprintf (name, sizeof name, "%s", stem);

  for (unsigned attempt = 1;
       table_find (rebuild->table, table_id (rebuild->table, folder), name,
                   (size_t)length) != NULL;
       attempt++)
    length = snprintf (name, sizeof name, "%s.%u", stem, attempt);
  entry = table_add_entry (rebuild->table, folder, name, (size_t)length, id);
  if (entry == NULL || reach (rebuild, entry) < 0)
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
      table_destroy_inode (rebuild->table, inode);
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
    const struct extent extent = map->items[i];
    const bool is_clone = (extent.flags & EXTENT_CLONED) != 0;
    int result = -EINVAL;

    rebuild->has_clones |= is_clone;
    if (is_clone != clones)
      continue;
    if ((extent.length > 0 && extent_end (&extent) > inode->size) ||
        (i + 1 < map->count && extent_end (&extent) > map->items[i + 1].offset))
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
    if (map->items[i].flags & EXTENT_SUMMED)
      bytes += map->items[i].length;
  return bytes == inode->size;
}

static int
finish_inodes (struct rebuild *rebuild, bool clones)
{
  struct table *table = rebuild->table;

  for (uint32_t id = ROOT_ID; id < table->id_end; id++) {
    struct inode *inode = table_live_inode (table, id);

    if (inode == NULL)
      continue;
    if (rebuild->links[id] != 1) {
      if (inode_expand (table, inode) == NULL)
        return -ENOMEM;
      inode_body (inode)->links = rebuild->links[id];
    }
    if (claim_extents (rebuild, id, clones) < 0)
      return -ENOMEM;
    if ((inode->flags & INODE_SUSPECT) != 0 && !is_all_checksummed (inode))
      inode->flags |= INODE_INCOMPLETE;
    inode_settle (table, inode);
  }
  return 0;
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
    table_destroy_inode (table, root);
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
  if (rebuild.links == NULL || reach_folder (&rebuild, ROOT_ID, NULL) < 0 ||
      read_folders (&rebuild) < 0 || adopt_orphans (&rebuild, true) < 0 ||
      adopt_orphans (&rebuild, false) < 0 ||
      finish_inodes (&rebuild, false) < 0 ||
      (rebuild.has_clones && finish_inodes (&rebuild, true) < 0))
    result = -ENOMEM;
  free (rebuild.links);
  free (rebuild.folders);
  if (result == 0)
    table_open_to_readers (rebuild.table);
  return result;
}
