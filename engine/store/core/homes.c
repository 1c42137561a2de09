#include "engine/store/core/homes.h"

#include <errno.h>
#include <string.h>

#include "engine/base/memory.h"

#define ITEM_BYTES_LIMIT ((uint64_t)UINT32_MAX * HOME_UNIT)

static struct home *
home_at (const struct homes *homes, uint32_t unit)
{
  return unit != 0 ? (void *)(homes->items.base + (size_t)unit * HOME_UNIT)
                   : NULL;
}

/* NULL if no file of so high an id has had a home. */
static uint32_t *
first_of (const struct homes *homes, uint32_t id)
{
  return id < homes->open_firsts / sizeof (uint32_t)
             ? (uint32_t *)(void *)homes->firsts.base + id
             : NULL;
}

const struct home *
homes_first (const struct homes *homes, uint32_t id)
{
  const uint32_t *first = first_of (homes, id);

  return first != NULL ? home_at (homes, *first) : NULL;
}

const struct home *
homes_next (const struct homes *homes, const struct home *home)
{
  return home_at (homes, home->next);
}

static bool
open_up_to (struct region *region, size_t *open, uint64_t end, uint64_t limit)
{
  const size_t size = round_up (end, HUGE_PAGE_BYTES);

  if (end <= *open)
    return true;
  if (end > limit ||
      (region->base == NULL &&
       region_create (region, "memfis-homes", REGION_PRIVATE,
                      round_up (limit, HUGE_PAGE_BYTES)) < 0) ||
      region_open (region, *open, size - *open) < 0)
    return false;
  *open = size;
  return true;
}

static uint32_t
units_for (size_t length)
{
  return (uint32_t)divide_up (offsetof (struct home, name) + length, HOME_UNIT);
}

static void
count (struct homes *homes, struct table *table, int64_t units)
{
  const int64_t bytes =
      units * HOME_UNIT + (units > 0 ? 1 : -1) * (int64_t)sizeof (uint32_t);

  homes->bytes += (uint64_t)bytes;
  table->feed_memory += (uint64_t)bytes;
}

/* 0 if there is no memory. */
static uint32_t
take_units (struct homes *homes, const struct table *table, uint32_t units)
{
  uint32_t unit = homes->free[units];

  if (unit != 0) {
    homes->free[units] = home_at (homes, unit)->next;
    return unit;
  }
  unit = MAX (homes->unit_end, 1);
  if (!open_up_to (&homes->items, &homes->open_items,
                   ((uint64_t)unit + units) * HOME_UNIT,
                   MIN (ITEM_BYTES_LIMIT, table->image.half)))
    return 0;
  homes->unit_end = unit + units;
  return unit;
}

static void
unlist (struct homes *homes, struct table *table, uint32_t *link)
{
  const uint32_t unit = *link;
  struct home *home = home_at (homes, unit);
  const uint32_t units = units_for (home->length);

  *link = home->next;
  home->next = homes->free[units];
  homes->free[units] = unit;
  count (homes, table, -(int64_t)units);
}

static bool
is_home (const struct home *home, uint32_t folder,
         const struct folder_name *name)
{
  return home->folder == folder && home->length == name->length &&
         memcmp (home->name, name->text, name->length) == 0;
}

void
homes_forget (struct homes *homes, struct table *table, uint32_t id)
{
  uint32_t *first = first_of (homes, id);

  while (first != NULL && *first != 0)
    unlist (homes, table, first);
}

int
homes_add (struct homes *homes, struct table *table, uint32_t folder,
           const struct folder_name *name)
{
  uint32_t length = name->length, known = 0, unit;
  struct home *added;

  if (!open_up_to (&homes->firsts, &homes->open_firsts,
                   (name->id + UINT64_C (1)) * sizeof (uint32_t),
                   table->births.size))
    return -ENOMEM;
  for (const struct home *home = homes_first (homes, name->id); home != NULL;
       home = homes_next (homes, home), known++)
    if (home->folder == 0 || is_home (home, folder, name))
      return 0;
  if (known == HOME_LIMIT) {
    homes_forget (homes, table, name->id);
    folder = length = 0;
  }
  unit = take_units (homes, table, units_for (length));
  if (unit == 0)
    return -ENOMEM;
  count (homes, table, units_for (length));
  added = home_at (homes, unit);
  added->next = *first_of (homes, name->id);
  added->folder = folder;
  added->length = (uint8_t)length;
  memcpy (added->name, name->text, length);
  *first_of (homes, name->id) = unit;
  return 1;
}

void
homes_remove (struct homes *homes, struct table *table, uint32_t folder,
              const struct folder_name *name)
{
  for (uint32_t *link = first_of (homes, name->id); link != NULL && *link != 0;
       link = &home_at (homes, *link)->next)
    if (is_home (home_at (homes, *link), folder, name)) {
      unlist (homes, table, link);
      return;
    }
}

void
homes_clear (struct homes *homes, struct table *table)
{
  table->feed_memory -= homes->bytes;
  region_destroy (&homes->firsts);
  region_destroy (&homes->items);
  *homes = (struct homes){ 0 };
}
