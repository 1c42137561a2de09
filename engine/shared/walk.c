#include "engine/shared/walk.h"

#include <errno.h>
#include <string.h>

#include "engine/shared/border.h"
#include "engine/shared/node.h"
#include "engine/shared/permission.h"

#define SYMLINK_LIMIT 40

/* What remains of the caller's path, or of a symlink's target. */
struct rest {
  const char *next, *end;
  uint32_t owner; /* That symlink, or 0. */
};

struct walk {
  struct sight *sight;
  const struct store_at *at;
  struct spot *spot;
  struct seen *seen; /* Of the spot, if that has an id. */
  bool is_in_sticky_folder;
  struct rest rest;
  struct rest suspended[SYMLINK_LIMIT];
  unsigned depth, symlinks;
};

/* Moves on to the next name; false at the end. */
static bool
has_more (struct walk *walk)
{
  struct rest *rest = &walk->rest;

  for (;;) {
    for (; rest->next < rest->end && *rest->next == '/'; rest->next++)
      walk->spot->wants_folder = true;
    if (rest->owner != 0)
      sight_check (walk->sight, rest->owner);
    if (rest->next < rest->end)
      return true;
    if (walk->depth == 0)
      return false;
    *rest = walk->suspended[--walk->depth];
  }
}

/* For an id that the table itself gave. */
static int
arrive (struct walk *walk, uint32_t id)
{
  walk->spot->id = id;
  return id == 0 || see_inode (walk->sight, id, walk->seen) ? 0 : -ESTALE;
}

static bool
leaves_shard (const struct walk *walk, const char *name, size_t length)
{
  const struct image_head *head = walk->sight->image->head;
  const uint8_t border = walk->seen->body.border;

  return (border & BORDER_SEALED) != 0 ||
         ((border & BORDER_TOP) != 0 &&
          border_piece_of (name, length, head->piece_count) != head->piece);
}

/* Takes one name, from the folder that the walk has come to. */
static int
step (struct walk *walk)
{
  const struct seen *folder = walk->seen;
  struct rest *rest = &walk->rest;
  const char *name = rest->next;
  const char *slash = memchr (name + 1, '/', (size_t)(rest->end - name - 1));
  const size_t length = (size_t)((slash != NULL ? slash : rest->end) - name);
  uint32_t id = folder->id;
  int result = S_ISDIR (folder->inode.mode)
                   ? seen_check (walk->at->user, folder, X_OK)
                   : -ENOTDIR;

  if (folder->body.border != 0 && leaves_shard (walk, name, length))
    return -EREMOTE;
  if (result < 0)
    return result;
  if (length > walk->sight->image->head->name_limit)
    return -ENAMETOOLONG;
  rest->next += length;
  *walk->spot = (struct spot){ .name = name, .length = length };
  walk->is_in_sticky_folder = (folder->inode.mode & S_ISVTX) != 0;
  if (name[0] == '.' && length == 2 && name[1] == '.') {
    id = folder->body.folder.parent;
    if (id == folder->id && (walk->at->flags & MEMFIS_INSIDE) != 0)
      return -EXDEV;
  }
  else if (name[0] != '.' || length != 1) {
    walk->spot->folder = folder->id;
    id = names_find (walk->sight, folder->body.folder.root, name, length);
    if (!sight_check (walk->sight, folder->id))
      return -ESTALE;
  }
  result = arrive (walk, id);
  return result == 0 && id != 0 &&
                 (walk->seen->body.border & (BORDER_SEALED | BORDER_TOP)) != 0
             ? -EREMOTE
             : result;
}

static int
enter_symlink (struct walk *walk)
{
  static const char slash[] = "/";
  const struct seen *link = walk->seen;
  const char *target = seen_text (walk->sight, link);
  const uint32_t folder = walk->spot->folder;
  bool is_absolute;

  if (target == NULL || (walk->at->flags & MEMFIS_NO_SYMLINKS) != 0 ||
      walk->symlinks++ == SYMLINK_LIMIT)
    return -ELOOP;
  if (walk->rest.next == walk->rest.end && walk->spot->wants_folder)
    walk->rest = (struct rest){ slash, slash + 1, 0 };
  walk->suspended[walk->depth++] = walk->rest;
  walk->rest =
      (struct rest){ target, target + link->body.text_length, link->id };
  is_absolute = target[0] == '/';
  if ((walk->at->flags & MEMFIS_INSIDE) != 0 &&
      (is_absolute || walk->is_in_sticky_folder))
    return -EXDEV;
  if (is_absolute && walk->sight->image->head->piece_count > 0)
    return -EREMOTE;
  *walk->spot = (struct spot){ 0 };
  return arrive (walk, is_absolute ? STORE_ROOT : folder);
}

static int
amend (struct walk *walk, const struct walk_overlay *overlay)
{
  struct spot *spot = walk->spot;
  int result;

  if (spot->id != 0 && S_ISDIR (walk->seen->inode.mode))
    return 0;
  result = overlay->amend (overlay->context, spot);
  return result < 0 ? result : arrive (walk, spot->id);
}

static int
take_steps (struct walk *walk, bool follow, const struct walk_overlay *overlay)
{
  struct spot *spot = walk->spot;

  for (bool more = has_more (walk); more;) {
    const bool is_callers_name = walk->depth == 0;
    int result = step (walk);

    if (result < 0)
      return result;
    more = has_more (walk);
    if (more && overlay != NULL)
      result = amend (walk, overlay);
    if (result < 0)
      return result;
    if (spot->id == 0) {
      spot->is_short = more && is_callers_name;
      return more ? -ENOENT : 0;
    }
    if (S_ISLNK (walk->seen->inode.mode) && (more || follow)) {
      result = enter_symlink (walk);
      if (result < 0)
        return result;
      more = has_more (walk);
    }
  }
  return spot->wants_folder && !S_ISDIR (walk->seen->inode.mode) ? -ENOTDIR : 0;
}

int
walk_resolve (struct sight *sight, const struct store_at *at, bool follow,
              const struct walk_overlay *overlay, struct spot *spot,
              struct seen *seen)
{
  const size_t length = strnlen (at->path, MEMFIS_PATH_MAX + 1);
  struct walk walk;
  int result;

  *spot = (struct spot){ 0 };
  if (!see_inode (sight, at->base, seen))
    return -ESTALE;
  if (length > MEMFIS_PATH_MAX)
    return -ENAMETOOLONG;
  spot->id = seen->id;
  /* Field by field, to leave the array alone. */
  walk.sight = sight;
  walk.at = at;
  walk.spot = spot;
  walk.seen = seen;
  walk.rest = (struct rest){ at->path, at->path + length, 0 };
  walk.depth = walk.symlinks = 0;
  result =
      take_steps (&walk, follow && (at->flags & MEMFIS_NOFOLLOW) == 0, overlay);
  if (walk.rest.owner != 0)
    sight_check (sight, walk.rest.owner);
  return result;
}

int
walk_find (struct sight *sight, const struct store_at *at, struct seen *seen)
{
  struct spot spot;
  const int result = walk_resolve (sight, at, true, NULL, &spot, seen);

  return result == 0 && spot.id == 0 ? -ENOENT : result;
}

int
walk_access (struct sight *sight, const struct store_at *at, int mode)
{
  struct seen seen;
  const int result = walk_find (sight, at, &seen);

  if (result < 0)
    return result;
  return (mode & ~(R_OK | W_OK | X_OK)) != 0
             ? -EINVAL
             : seen_check (at->user, &seen, mode);
}

ssize_t
walk_read_link (struct sight *sight, const struct store_at *at,
                char target[MEMFIS_PATH_MAX + 1])
{
  struct store_at itself = *at;
  struct seen link;
  const char *text;
  int result;

  itself.flags |= MEMFIS_NOFOLLOW;
  result = walk_find (sight, &itself, &link);
  if (result < 0)
    return result;
  text = S_ISLNK (link.inode.mode) ? seen_text (sight, &link) : NULL;
  if (text == NULL)
    return -EINVAL;
  *(char *)mempcpy (target, text, link.body.text_length) = '\0';
  sight_check (sight, link.id);
  return link.body.text_length;
}

ssize_t
walk_list (struct sight *sight, const struct store_at *at, const char *after,
           struct memfis_entry *entries, size_t count)
{
  struct names_cursor cursor;
  struct seen folder, member;
  size_t done = 0;
  uint32_t id;
  int result = walk_find (sight, at, &folder);

  /* A page has attributes too, which take the right to search. */
  if (result == 0)
    result = S_ISDIR (folder.inode.mode)
                 ? seen_check (at->user, &folder, R_OK | X_OK)
                 : -ENOTDIR;
  if (result < 0)
    return result;
  names_seek (&cursor, sight, folder.body.folder.root, after);
  for (; done < count && (id = names_next (&cursor)) != 0; done++) {
    char name[MEMFIS_NAME_MAX + 1];
    const size_t length = names_text (&cursor, name);

    names_prefetch (&cursor);
    if (!sight_check (sight, folder.id) || !see_inode (sight, id, &member))
      return -ESTALE;
    seen_stat (sight, &member, &entries[done].stat);
    memcpy (entries[done].name, name, length + 1);
  }
  sight_check (sight, folder.id);
  return (ssize_t)done;
}
