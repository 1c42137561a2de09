/* Block choosing: fewest accesses, then least waste, then next to the last. */

#include <errno.h>

#include "engine/space/bitmap.h"
#include "engine/space/space.h"

/* While zones are plentiful a class moves on only to a gap this long, so that
 * files which arrive together still go out in a few large writes.
 */
#define ROOMY_GAP (256 * KIB)

struct request {
  struct space *space;
  uint32_t keep_zones;
  struct run *run;
};

static bool
is_open (const struct space *space, uint32_t zone, uint32_t size_class)
{
  return space->zones[zone].use == ZONE_FIRST_CLASS + size_class &&
         !space->zones[zone].is_closed;
}

static bool
fits_at_cursor (const struct space *space, uint32_t size_class, uint32_t count)
{
  const struct space_class *state = &space->classes[size_class];
  const struct zone *zone = &space->zones[state->zone];
  const uint32_t end = state->block + count;

  return is_open (space, state->zone, size_class) && end <= zone->blocks &&
         (zone->bitmap == NULL ||
          bitmap_find (zone->bitmap, state->block, end, true) == end);
}

/* Returns the first gap of COUNT blocks, or zone->blocks. */
static uint32_t
find_in_zone (struct zone *zone, uint32_t count)
{
  uint32_t longest = 0, end = 0;

  if (zone->longest < count)
    return zone->blocks;
  if (zone->bitmap == NULL)
    return 0;
  while (end < zone->blocks) {
    const uint32_t first = bitmap_find (zone->bitmap, end, zone->blocks, false);

    end = bitmap_find (zone->bitmap, first, zone->blocks, true);
    if (end - first >= count)
      return first;
    longest = MAX (longest, end - first);
  }
  zone->longest = longest;
  return zone->blocks;
}

static bool
move_to_gap (struct space *space, uint32_t size_class, uint32_t count)
{
  struct space_class *state = &space->classes[size_class];
  uint32_t longest = 0, zone = state->zone;

  if (state->longest < count || state->blocks - state->used < count)
    return false;
  do {
    if (is_open (space, zone, size_class)) {
      const uint32_t first = find_in_zone (&space->zones[zone], count);

      if (first < space->zones[zone].blocks) {
        state->zone = zone;
        state->block = first;
        return true;
      }
    }
    if (space->zones[zone].use == ZONE_FIRST_CLASS + size_class)
      longest = MAX (longest, space->zones[zone].longest);
    zone = zone + 1 < space->geometry.zone_count ? zone + 1 : 0;
  } while (zone != state->zone);
  state->longest = longest;
  return false;
}

static bool
move_to_free_zone (const struct request *request, uint32_t size_class)
{
  struct space *space = request->space;
  struct space_class *state = &space->classes[size_class];

  if (geometry_is_fixed (&space->geometry) ||
      space->free_zones <= request->keep_zones)
    return false;
  state->zone = space_find_free_zone (space);
  state->block = 0;
  space_assign_zone (space, state->zone, size_class);
  return true;
}

static bool
move_cursor (const struct request *request, uint32_t size_class, uint32_t count)
{
  struct space *space = request->space;
  const uint32_t roomy =
      (uint32_t)divide_up (ROOMY_GAP, space->geometry.block_size[size_class]);

  if (space->free_zones > request->keep_zones + space->geometry.zone_count / 4)
    return move_to_gap (space, size_class, MAX (count, roomy)) ||
           move_to_free_zone (request, size_class) ||
           move_to_gap (space, size_class, count);
  return move_to_gap (space, size_class, count) ||
         move_to_free_zone (request, size_class);
}

static int
take_blocks (const struct request *request, uint32_t size_class, uint32_t count)
{
  struct space *space = request->space;
  struct space_class *state = &space->classes[size_class];
  const uint32_t block_size = space->geometry.block_size[size_class];

  if (!fits_at_cursor (space, size_class, count) &&
      !move_cursor (request, size_class, count))
    return -ENOSPC;
  *request->run = (struct run){
    .address = geometry_zone_address (&space->geometry, state->zone) +
               (uint64_t)state->block * block_size,
    .capacity = count * block_size,
    .size_class = (uint8_t)size_class,
  };
  state->block += count;
  return space_claim (space, *request->run);
}

static uint32_t
blocks_for (const struct space *space, uint32_t size_class, uint32_t bytes)
{
  const uint32_t block_size = space->geometry.block_size[size_class];

  return (bytes + block_size - 1) / block_size;
}

/* Of the classes not in the mask TRIED, the one that holds BYTES in one run
 * with the least waste; on a tie, the larger.  CLASS_LIMIT if there is none.
 */
static uint32_t
tightest_class (const struct space *space, uint32_t bytes, uint32_t run_limit,
                unsigned tried)
{
  uint32_t best = CLASS_LIMIT, best_capacity = EXTENT_LIMIT;

  for (uint32_t i = 0; i < space->geometry.class_count; i++) {
    const uint32_t count = blocks_for (space, i, bytes);
    const uint32_t capacity = count * space->geometry.block_size[i];

    if ((tried & 1U << i) == 0 && count <= run_limit &&
        capacity <= best_capacity) {
      best = i;
      best_capacity = capacity;
    }
  }
  return best;
}

uint32_t
space_fit (const struct space *space, uint32_t bytes)
{
  const uint32_t size_class =
      tightest_class (space, bytes, space->run_limit, 0);

  if (size_class == CLASS_LIMIT)
    return (uint32_t)round_up (bytes, space->geometry.block_size[0]);
  return blocks_for (space, size_class, bytes) *
         space->geometry.block_size[size_class];
}

static int
take_whole (const struct request *request, uint32_t bytes, uint32_t most)
{
  const struct space *space = request->space;
  /* The limit keeps runs of like length together; it yields to necessity. */
  const uint32_t relaxed = space->run_limit > 1 ? UINT32_MAX : 1;
  uint32_t size_class = tightest_class (space, bytes, space->run_limit, 0);
  unsigned tried = 0;

  if (size_class == CLASS_LIMIT)
    size_class = tightest_class (space, bytes, relaxed, 0);
  while (size_class < CLASS_LIMIT &&
         blocks_for (space, size_class, bytes) *
                 space->geometry.block_size[size_class] <=
             most) {
    const int result = take_blocks (request, size_class,
                                    blocks_for (space, size_class, bytes));

    if (result != -ENOSPC)
      return result;
    tried |= 1U << size_class;
    size_class = tightest_class (space, bytes, relaxed, tried);
  }
  return -ENOSPC;
}

static int
take_part (const struct request *request, uint32_t bytes)
{
  const struct geometry *geometry = &request->space->geometry;

  for (uint32_t size_class = geometry->class_count; size_class-- > 0;)
    for (uint32_t count = bytes / geometry->block_size[size_class]; count > 0;
         count /= 2) {
      const int result = take_blocks (request, size_class, count);

      if (result != -ENOSPC)
        return result;
    }
  return -ENOSPC;
}

int
space_allocate (struct space *space, uint32_t bytes, uint32_t keep_zones,
                struct run *run)
{
  const struct request request = { space, keep_zones, run };
  const int result = take_whole (&request, bytes, EXTENT_LIMIT);

  return result == -ENOSPC ? take_part (&request, bytes) : result;
}

int
space_allocate_well (struct space *space, uint32_t bytes, uint32_t keep_zones,
                     struct run *run)
{
  const struct request request = { space, keep_zones, run };

  return take_whole (&request, bytes, 2 * space_fit (space, bytes));
}
