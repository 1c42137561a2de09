/* The state of zones and blocks. */

#include "engine/space/space.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/space/bitmap.h"

#define TIDE_USE_SHIFT 24
#define TIDE_BLOCKS ((1U << TIDE_USE_SHIFT) - 1)

static int
widen_tide (struct space *space, uint32_t count)
{
  struct tide_marks *older = space->tide;
  struct tide_marks *tide =
      calloc (1, sizeof *tide + count * sizeof *tide->zones);

  if (tide == NULL)
    return -ENOMEM;
  tide->older = older;
  tide->count = count;
  if (older != NULL)
    memcpy (tide->zones, older->zones, older->count * sizeof *tide->zones);
  space->tide = tide;
  return 0;
}

static void
raise_tide (struct space *space, const struct zone *zone, uint32_t end)
{
  _Atomic uint32_t *mark = &space->tide->zones[zone - space->zones];
  const uint32_t raised = (uint32_t)zone->use << TIDE_USE_SHIFT | end;

  if (*mark < raised)
    atomic_store_explicit (mark, raised, memory_order_relaxed);
}

static void
note_change (struct space *space, uint32_t zone)
{
  space->changed_first = MIN (space->changed_first, zone);
  space->changed_end = MAX (space->changed_end, zone + 1);
}

static void
set_needs_trim (struct space *space, struct zone *zone, bool needs_trim)
{
  space->untrimmed_zones += (uint32_t)needs_trim - (uint32_t)zone->needs_trim;
  zone->needs_trim = needs_trim;
}

static void
take_free_zone (struct space *space, uint32_t zone, uint8_t use)
{
  space->zones[zone].use = use;
  set_needs_trim (space, &space->zones[zone], false);
  space->free_zones--;
  note_change (space, zone);
}

static void
free_zone (struct space *space, uint32_t zone)
{
  space->zones[zone].former_use = space->zones[zone].use;
  space->zones[zone].use = ZONE_FREE;
  set_needs_trim (space, &space->zones[zone], true);
  space->free_zones++;
  space->lowest_free = MIN (space->lowest_free, zone);
  note_change (space, zone);
}

void
space_assign_zone (struct space *space, uint32_t zone, uint32_t size_class)
{
  const uint32_t fixed_count = space->geometry.block_count[size_class];
  struct space_class *state = &space->classes[size_class];
  uint32_t blocks = geometry_zone_blocks (&space->geometry, size_class);

  if (fixed_count != 0)
    blocks = (uint32_t)MIN (blocks, fixed_count - state->blocks);
  take_free_zone (space, zone, (uint8_t)(ZONE_FIRST_CLASS + size_class));
  space->zones[zone].blocks = space->zones[zone].longest = blocks;
  state->zones++;
  state->blocks += blocks;
  state->longest = MAX (state->longest, blocks);
}

int
space_init (struct space *space, const struct geometry *geometry)
{
  *space = (struct space){
    .geometry = *geometry,
    .run_limit = profile_get (geometry->profile)->run_limit,
    .zones = calloc (geometry->zone_count, sizeof (struct zone)),
    .free_zones = geometry->zone_count,
    .changed_first = NO_ZONE,
  };
  if (space->zones == NULL || widen_tide (space, geometry->zone_count) < 0)
    return -ENOMEM;
  for (uint32_t i = 0; i < geometry->class_count; i++) {
    const uint32_t first = geometry_first_zone (geometry, i);
    const uint32_t end = geometry_first_zone (geometry, i + 1);

    space->classes[i].zone = first;
    for (uint32_t zone = first; zone < end; zone++)
      space_assign_zone (space, zone, i);
  }
  return 0;
}

void
space_destroy (struct space *space)
{
  if (space->zones == NULL)
    return;
  for (uint32_t i = 0; i < space->geometry.zone_count; i++) {
    free (space->zones[i].bitmap);
    free (space->zones[i].shares);
  }
  free (space->zones);
  space->zones = NULL;
  while (space->tide != NULL) {
    struct tide_marks *tide = space->tide;

    space->tide = tide->older;
    free (tide);
  }
}

int
space_grow (struct space *space, uint32_t zone_count)
{
  const uint32_t added = zone_count - space->geometry.zone_count;
  struct zone *zones = reallocarray (space->zones, zone_count, sizeof *zones);

  if (zones == NULL)
    return -ENOMEM;
  memset (zones + space->geometry.zone_count, 0, added * sizeof *zones);
  space->zones = zones;
  if (added > 0 && widen_tide (space, zone_count) < 0)
    return -ENOMEM;
  space->geometry.zone_count = zone_count;
  space->free_zones += added;
  return 0;
}

static struct zone *
zone_at (const struct space *space, uint64_t address)
{
  return &space->zones[geometry_zone_of (&space->geometry, address)];
}

static uint32_t
offset_in_zone (const struct space *space, uint64_t address)
{
  return (uint32_t)(address - HEADER_BYTES) & (space->geometry.zone_size - 1);
}

static uint32_t
block_in_zone (const struct space *space, uint64_t address)
{
  const unsigned size_class = zone_at (space, address)->use - ZONE_FIRST_CLASS;

  return offset_in_zone (space, address) /
         space->geometry.block_size[size_class];
}

static bool
is_plausible (const struct space *space, struct run run)
{
  const struct geometry *geometry = &space->geometry;

  return run.size_class < geometry->class_count &&
         run.address >= HEADER_BYTES &&
         run.address < geometry_bytes (geometry) && run.capacity > 0 &&
         run.capacity <= EXTENT_LIMIT &&
         run.capacity % geometry->block_size[run.size_class] == 0 &&
         offset_in_zone (space, run.address) %
                 geometry->block_size[run.size_class] ==
             0;
}

static int
add_owner (struct space_class *state, struct zone *zone, uint32_t first,
           uint32_t length)
{
  struct share *share;

  if (zone->shares == NULL)
    zone->shares = calloc (zone->blocks, sizeof *zone->shares);
  if (zone->shares == NULL)
    return -ENOMEM;
  share = &zone->shares[first];
  if (share->further_owners++ == 0)
    share->length = length;
  state->shared_bytes += share->length;
  return 0;
}

static int
claim (struct space *space, struct run run, bool may_share, uint32_t length)
{
  struct zone *zone;
  uint32_t first, end;

  if (!is_plausible (space, run))
    return -EINVAL;
  zone = zone_at (space, run.address);
  if (zone->use == ZONE_FREE && !geometry_is_fixed (&space->geometry))
    space_assign_zone (space, (uint32_t)(zone - space->zones), run.size_class);
  if (zone->use != ZONE_FIRST_CLASS + run.size_class)
    return -EEXIST;
  first = block_in_zone (space, run.address);
  end = first + run.capacity / space->geometry.block_size[run.size_class];
  if (end > zone->blocks)
    return -EINVAL;
  if (zone->bitmap == NULL)
    zone->bitmap = bitmap_create (zone->blocks);
  if (zone->bitmap == NULL)
    return -ENOMEM;

  if (bitmap_find (zone->bitmap, first, end, true) < end)
    return may_share && bitmap_find (zone->bitmap, first, end, false) == end
               ? add_owner (&space->classes[run.size_class], zone, first,
                            length)
               : -EEXIST;
  bitmap_fill (zone->bitmap, first, end - first, true);
  raise_tide (space, zone, end);
  zone->used += end - first;
  space->classes[run.size_class].used += end - first;
  set_needs_trim (space, zone, false);
  return 0;
}

int
space_claim (struct space *space, struct run run)
{
  return claim (space, run, false, 0);
}

int
space_share (struct space *space, struct run run, uint32_t length)
{
  return claim (space, run, true, length);
}

static void
empty_zone (struct space *space, struct zone *zone, struct space_class *state)
{
  const uint32_t index = (uint32_t)(zone - space->zones);

  free (zone->bitmap);
  free (zone->shares);
  zone->bitmap = NULL;
  zone->shares = NULL;
  zone->is_closed = false;
  space->tide->zones[index] = 0;
  if (geometry_is_fixed (&space->geometry)) {
    set_needs_trim (space, zone, true);
    return;
  }
  state->zones--;
  state->blocks -= zone->blocks;
  free_zone (space, index);
}

void
space_release (struct space *space, struct run run)
{
  struct space_class *state = &space->classes[run.size_class];
  struct zone *zone = zone_at (space, run.address);
  uint32_t first, freed;

  if (zone->bitmap == NULL || zone->use != ZONE_FIRST_CLASS + run.size_class)
    return;
  /* Also for a shared run, which its last owner may now overwrite. */
  atomic_fetch_add (&space->releases, 1);
  first = block_in_zone (space, run.address);
  if (zone->shares != NULL && zone->shares[first].further_owners > 0) {
    zone->shares[first].further_owners--;
    state->shared_bytes -= zone->shares[first].length;
    return;
  }
  freed = bitmap_fill (
      zone->bitmap, first,
      run.capacity / space->geometry.block_size[run.size_class], false);
  zone->used -= freed;
  state->used -= freed;
  zone->longest = zone->blocks - zone->used;
  state->longest = MAX (state->longest, zone->longest);
  if (zone->used == 0)
    empty_zone (space, zone, state);
}

bool
space_is_shared (const struct space *space, uint64_t address)
{
  const struct zone *zone = zone_at (space, address);

  return zone->shares != NULL &&
         zone->shares[block_in_zone (space, address)].further_owners > 0;
}

uint32_t
space_find_free_zone (struct space *space)
{
  if (space->free_zones == 0)
    return NO_ZONE;
  while (space->zones[space->lowest_free].use != ZONE_FREE)
    space->lowest_free++;
  return space->lowest_free;
}

uint32_t
space_take_zone (struct space *space, uint32_t zone, enum zone_use use)
{
  if (zone == NO_ZONE)
    zone = space_find_free_zone (space);
  if (zone >= space->geometry.zone_count || space->zones[zone].use != ZONE_FREE)
    return NO_ZONE;
  take_free_zone (space, zone, (uint8_t)use);
  space->table_zones++;
  return zone;
}

void
space_return_zone (struct space *space, uint32_t zone)
{
  space->table_zones--;
  free_zone (space, zone);
}

uint8_t
space_zone_label (const struct space *space, uint32_t zone)
{
  const struct zone *state = &space->zones[zone];

  return state->use == ZONE_FREE && state->needs_trim && !space->never_trims
             ? state->former_use
             : state->use;
}

void
space_compare_zone (struct space *space, uint32_t zone, uint8_t use)
{
  if (space->zones[zone].use == use)
    return;
  note_change (space, zone);
  if (space->zones[zone].use == ZONE_FREE) {
    space->zones[zone].former_use = use;
    set_needs_trim (space, &space->zones[zone], true);
  }
}

uint32_t
space_next_trim (struct space *space, uint32_t *zone)
{
  const uint32_t end = space->geometry.zone_count;
  uint32_t count = 0;

  if (space->untrimmed_zones == 0 || space->never_trims)
    return 0;
  while (*zone < end && !space->zones[*zone].needs_trim)
    ++*zone;
  for (; *zone + count < end && space->zones[*zone + count].needs_trim;
       count++) {
    set_needs_trim (space, &space->zones[*zone + count], false);
    note_change (space, *zone + count);
  }
  return count;
}

uint32_t
space_close_sparse_zones (struct space *space, uint32_t sixteenths,
                          uint32_t *zones, uint32_t limit)
{
  uint64_t spare[CLASS_LIMIT];
  uint32_t closed = 0;

  for (size_t i = 0; i < CLASS_LIMIT; i++)
    spare[i] = space->classes[i].blocks - space->classes[i].used;
  /* The emptiest first: they cost the least to move. */
  for (uint32_t fill = 1; fill <= sixteenths; fill++)
    for (uint32_t i = 0; i < space->geometry.zone_count && closed < limit;
         i++) {
      struct zone *zone = &space->zones[i];

      if (zone->bitmap == NULL || zone->is_closed ||
          zone->used > zone->blocks * fill / 16 ||
          spare[zone->use - ZONE_FIRST_CLASS] < 2 * (uint64_t)zone->blocks)
        continue;
      spare[zone->use - ZONE_FIRST_CLASS] -= zone->blocks;
      zone->is_closed = true;
      zones[closed++] = i;
    }
  return closed;
}

void
space_reopen_zones (struct space *space)
{
  for (uint32_t i = 0; i < space->geometry.zone_count; i++)
    space->zones[i].is_closed = false;
}

bool
space_is_closed (const struct space *space, uint64_t address)
{
  return zone_at (space, address)->is_closed;
}

uint64_t
space_free_bytes (const struct space *space, uint32_t keep_zones)
{
  const struct geometry *geometry = &space->geometry;
  uint64_t bytes = 0;

  if (!geometry_is_fixed (geometry) && space->free_zones > keep_zones)
    bytes = (uint64_t)(space->free_zones - keep_zones) * geometry->zone_size;
  for (uint32_t i = 0; i < geometry->class_count; i++)
    bytes += (space->classes[i].blocks - space->classes[i].used) *
             geometry->block_size[i];
  return bytes;
}

uint64_t
space_used_end (const struct space *space, uint64_t address, uint64_t end)
{
  const struct geometry *geometry = &space->geometry;
  const struct tide_marks *tide = space->tide;
  uint64_t used_end = address;
  uint32_t use = ZONE_FREE;

  for (uint32_t i = geometry_zone_of (geometry, address);
       i < tide->count && used_end < end; i++) {
    const uint32_t mark = tide->zones[i];
    uint64_t bytes;

    if (mark == 0 || (use != ZONE_FREE && mark >> TIDE_USE_SHIFT != use))
      break;
    use = mark >> TIDE_USE_SHIFT;
    bytes = (uint64_t)(mark & TIDE_BLOCKS) *
            geometry->block_size[use - ZONE_FIRST_CLASS];
    used_end = geometry_zone_address (geometry, i) + bytes;
    if (bytes + geometry->block_size[use - ZONE_FIRST_CLASS] <=
        geometry->zone_size - geometry->zone_size / 16)
      break;
  }
  return MAX (address, MIN (used_end, end));
}

int
space_number_blocks (const struct space *space, struct memfis_extent *extents,
                     size_t count)
{
  uint64_t totals[UINT8_MAX + 1] = { 0 }, *before;
  uint32_t last = 0;

  for (size_t i = 0; i < count; i++)
    last = MAX (last, geometry_zone_of (&space->geometry, extents[i].address));
  before = reallocarray (NULL, last + (size_t)1, sizeof *before);
  if (before == NULL)
    return -ENOMEM;
  for (uint32_t i = 0; i <= last; i++) {
    before[i] = totals[space->zones[i].use];
    totals[space->zones[i].use] += space->zones[i].blocks;
  }
  for (size_t i = 0; i < count; i++) {
    const uint64_t address = extents[i].address;

    if (zone_at (space, address)->bitmap != NULL)
      extents[i].first_block =
          before[geometry_zone_of (&space->geometry, address)] +
          block_in_zone (space, address);
  }
  free (before);
  return 0;
}
