#include "engine/store/core/victims.h"

#include "engine/base/array.h"

void
victims_begin (struct victims *victims, size_t limit)
{
  victims_free (victims);
  victims->limit = limit;
  victims->horizon = INT64_MAX;
}

bool
victims_want (struct victims *victims, int64_t time)
{
  if (victims->count < victims->limit || time < victims->items[0].time)
    return true;
  victims_doubt (victims, time);
  return false;
}

/* The heap has the latest at its top, which VICTIM replaces. */
static void
sink (struct victim *items, size_t count, struct victim victim)
{
  size_t at = 0;

  for (size_t child = 1; child < count; child = 2 * at + 1) {
    child += child + 1 < count && items[child + 1].time > items[child].time;
    if (items[child].time <= victim.time)
      break;
    items[at] = items[child];
    at = child;
  }
  items[at] = victim;
}

static void
rise (struct victim *items, size_t at, struct victim victim)
{
  for (; at > 0 && items[(at - 1) / 2].time < victim.time; at = (at - 1) / 2)
    items[at] = items[(at - 1) / 2];
  items[at] = victim;
}

int
victims_add (struct victims *victims, struct victim victim)
{
  const bool is_full = victims->count == victims->limit;

  if (array_reserve (&victims->items, &victims->capacity,
                     victims->count + !is_full, sizeof victim) < 0)
    return -ENOMEM;
  victim.name = strdup (victim.name);
  if (victim.name == NULL)
    return -ENOMEM;
  if (!is_full) {
    rise (victims->items, victims->count++, victim);
    return 0;
  }
  victims_doubt (victims, victims->items[0].time);
  free (victims->items[0].name);
  sink (victims->items, victims->count, victim);
  return 0;
}

void
victims_sort (struct victims *victims)
{
  for (size_t count = victims->count; count-- > 1;) {
    const struct victim latest = victims->items[0];

    sink (victims->items, count, victims->items[count]);
    victims->items[count] = latest;
  }
}

void
victims_pop (struct victims *victims)
{
  free (victims->items[victims->next++].name);
}

void
victims_free (struct victims *victims)
{
  while (victims->next < victims->count)
    victims_pop (victims);
  free (victims->items);
  victims->items = NULL;
  victims->next = victims->count = victims->capacity = 0;
}
