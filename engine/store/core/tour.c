#include "engine/store/core/tour.h"

#include "engine/base/array.h"

static struct tour_level *
deepest (const struct tour *tour)
{
  return &tour->levels[tour->depth - 1];
}

static void
keep_name (struct tour *tour)
{
  if (tour->has_cursor && !tour->has_name)
    names_text (&tour->cursor, deepest (tour)->name);
  tour->has_name = true;
}

int
tour_enter (struct tour *tour, const struct inode *inode)
{
  keep_name (tour);
  if (array_reserve (&tour->levels, &tour->capacity, tour->depth + 1,
                     sizeof *tour->levels) < 0)
    return -ENOMEM;
  tour->depth++;
  deepest (tour)->folder = id_of (tour->store, inode);
  deepest (tour)->name[0] = '\0';
  tour->has_cursor = false;
  return 0;
}

int
tour_begin (struct tour *tour, struct store *store, const struct inode *top)
{
  *tour = (struct tour){ .store = store };
  return tour_enter (tour, top);
}

void
tour_end (struct tour *tour)
{
  free (tour->levels);
}

/* Leaves the folders that have moved or gone. */
static void
retrace (struct tour *tour)
{
  struct table *table = &tour->store->table;
  size_t depth = 1;

  for (; depth < tour->depth; depth++) {
    const struct tour_level *above = &tour->levels[depth - 1];
    const uint32_t id = tour->levels[depth].folder;

    if (table_find (table, table_inode (table, above->folder), above->name,
                    strlen (above->name)) != id ||
        !S_ISDIR (table_inode (table, id)->mode))
      break;
  }
  tour->depth = MIN (tour->depth, depth);
  tour->is_unsure = false;
}

struct inode *
tour_next (struct tour *tour)
{
  struct table *table = &tour->store->table;

  if (tour->is_unsure)
    retrace (tour);
  for (; tour->depth > 0; tour->depth--) {
    uint32_t id;

    if (!tour->has_cursor)
      table_seek (table, table_inode (table, deepest (tour)->folder),
                  deepest (tour)->name, &tour->cursor);
    id = names_next (&tour->cursor);
    tour->has_cursor = id != 0;
    tour->has_name = false;
    if (id != 0) {
      names_prefetch (&tour->cursor);
      return table_inode (table, id);
    }
  }
  return NULL;
}

struct place
tour_place (struct tour *tour, struct inode *inode)
{
  const struct tour_level *level = deepest (tour);

  keep_name (tour);
  return (struct place){ .folder =
                             table_inode (&tour->store->table, level->folder),
                         .name = level->name,
                         .length = strlen (level->name),
                         .inode = inode };
}

void
tour_let_go (struct tour *tour)
{
  keep_name (tour);
  tour->has_cursor = false;
  tour->is_unsure = true;
}
