#include "tools/memfisctl/walk.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"

#define PAGE_NAMES 256

struct walk_level {
  struct walk_level *parent;
  char *path;
  size_t next, count;
  bool is_last_page;
  struct memfis_entry page[PAGE_NAMES];
};

static void
descend (struct walk *walk, const char *path)
{
  struct walk_level *level = must (malloc (sizeof *level));

  level->parent = walk->level;
  level->path = must (strdup (path));
  level->next = level->count = 0;
  level->is_last_page = false;
  walk->level = level;
}

static void
ascend (struct walk *walk)
{
  struct walk_level *level = walk->level;

  walk->level = level->parent;
  free (level->path);
  free (level);
}

void
walk_start (struct walk *walk, struct memfis *store, const char *top,
            bool recursive, uint32_t flags)
{
  *walk = (struct walk){
    .store = store,
    .flags = flags,
    .recursive = recursive,
    .top_length = strlen (top) + (*top != '\0' && !path_ends_in_slash (top)),
  };
  descend (walk, top);
}

static void
turn_page (struct walk *walk)
{
  struct walk_level *level = walk->level;
  const char *after =
      level->count > 0 ? level->page[level->count - 1].name : NULL;
  const ssize_t count = memfis_list (walk->store, level->path, after,
                                     level->page, PAGE_NAMES, walk->flags);
  const int code = errno;

  level->next = 0;
  level->count = count > 0 ? (size_t)count : 0;
  level->is_last_page = count < PAGE_NAMES;
  if (count >= 0)
    return;
  if (!walk->is_silent)
    fail_in_store (level->path, code);
  walk->failures++;
  walk->is_cut_off = code == ENOTCONN;
  while (walk->is_cut_off && walk->level != NULL)
    ascend (walk);
}

bool
walk_next (struct walk *walk)
{
  while (walk->level != NULL) {
    struct walk_level *level = walk->level;

    if (level->next < level->count) {
      const struct memfis_entry *entry = &level->page[level->next++];

      free (walk->path);
      walk->path = path_join (level->path, entry->name);
      walk->relative = walk->path + walk->top_length;
      walk->stat = entry->stat;
      if (walk->recursive && S_ISDIR (entry->stat.mode))
        descend (walk, walk->path);
      return true;
    }
    if (level->is_last_page)
      ascend (walk);
    else
      turn_page (walk);
  }
  return false;
}

void
walk_end (struct walk *walk)
{
  while (walk->level != NULL)
    ascend (walk);
  free (walk->path);
  walk->path = NULL;
}
