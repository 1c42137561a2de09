#include "plugin/layout.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* Leaves the header out, so that a benchmark on a class keeps it blank. */
static void
split_like_the_paper (struct geometry *geometry, uint64_t volume_bytes)
{
  const struct profile *paper = profile_get (PROFILE_PAPER);
  const uint64_t room = volume_bytes - MIN (volume_bytes, HEADER_BYTES);
  uint64_t paper_bytes = 0;

  *geometry = (struct geometry){ .class_count = paper->class_count };
  for (uint32_t i = 0; i < paper->class_count; i++)
    paper_bytes += (uint64_t)paper->block_size[i] * paper->block_count[i];
  for (uint32_t i = 0; i < paper->class_count; i++) {
    uint64_t count = MIN (UINT32_MAX, room / KIB * paper->block_count[i] /
                                          (paper_bytes / KIB));

    /* Let the next class start on a page. */
    while (count * paper->block_size[i] % (4 * KIB) != 0)
      count--;
    geometry->block_size[i] = paper->block_size[i];
    geometry->block_count[i] = (uint32_t)count;
  }
}

void
layout_decode (struct layout *layout, const struct profile *profile,
               uint64_t volume_bytes)
{
  struct superblock superblock;
  const int result = superblock_choose (&superblock, layout->header, NULL);

  layout->volume_id = layout->owner = 0;
  if (result >= 0 && geometry_bytes (&superblock.geometry) <= volume_bytes) {
    layout->state = LAYOUT_STORE;
    layout->volume_id = superblock.volume_id;
    layout->owner = superblock.owner;
    layout->geometry = superblock.geometry;
  }
  else if (result == -ENODATA || result == -EMEDIUMTYPE) {
    layout->state = LAYOUT_BLANK;
    if (geometry_fixed_bytes (profile) == 0 ||
        geometry_plan (&layout->geometry, profile, NULL, volume_bytes, NULL) <
            0)
      split_like_the_paper (&layout->geometry, volume_bytes);
  }
  else {
    layout->state = LAYOUT_UNREADABLE;
    layout->geometry = (struct geometry){ 0 };
  }
}

static uint64_t
class_bytes (const struct geometry *geometry, uint32_t size_class)
{
  return (uint64_t)geometry->block_size[size_class] *
         geometry->block_count[size_class];
}

/* Where a class starts if there are no zones. */
static uint64_t
class_start (const struct geometry *geometry, uint32_t size_class)
{
  uint64_t address = HEADER_BYTES;

  for (uint32_t i = 0; i < size_class; i++)
    address += class_bytes (geometry, i);
  return address;
}

unsigned
layout_zone_place (const struct layout *layout, uint32_t zone)
{
  const struct geometry *geometry = &layout->geometry;
  uint8_t use;

  if (zone >= geometry->zone_count)
    return PLACE_UNASSIGNED;
  if (geometry_is_fixed (geometry)) {
    for (uint32_t i = 0; i < geometry->class_count; i++)
      if (zone < geometry_first_zone (geometry, i + 1))
        return i;
    return PLACE_JOURNAL;
  }
  use = layout->header[ZONE_TABLE_ADDRESS + zone];
  if (use == ZONE_LOG || use == ZONE_CHECKPOINT)
    return PLACE_JOURNAL;
  if (use >= ZONE_FIRST_CLASS && use < ZONE_FIRST_CLASS + geometry->class_count)
    return (unsigned)use - ZONE_FIRST_CLASS;
  return PLACE_UNASSIGNED;
}

unsigned
layout_place (const struct layout *layout, uint64_t address)
{
  const struct geometry *geometry = &layout->geometry;

  if (address < HEADER_BYTES)
    return PLACE_JOURNAL;
  if (address < geometry_bytes (geometry))
    return layout_zone_place (layout, geometry_zone_of (geometry, address));
  for (uint32_t i = 0; i < geometry->class_count; i++)
    if (geometry->zone_count == 0 && address < class_start (geometry, i + 1))
      return i;
  return PLACE_UNASSIGNED;
}

const char *
layout_class_name (uint32_t block_size, char name[CLASS_NAME_SIZE])
{
  const bool is_whole = block_size % MIB == 0;

  snprintf (name, CLASS_NAME_SIZE, "%" PRIu64 "%c",
            block_size / (is_whole ? MIB : KIB), is_whole ? 'm' : 'k');
  return name;
}

int
layout_map_class (const struct layout *layout, uint64_t block_size,
                  struct class_map *map)
{
  const struct geometry *geometry = &layout->geometry;
  uint32_t size_class = 0;
  size_t runs = 0;

  while (size_class < geometry->class_count &&
         geometry->block_size[size_class] != block_size)
    size_class++;
  if (size_class == geometry->class_count)
    return -ENOENT;
  map->run_addresses = calloc (geometry->zone_count + 1, sizeof (uint64_t));
  if (map->run_addresses == NULL)
    return -ENOMEM;
  map->size = class_bytes (geometry, size_class);
  if (geometry->zone_count == 0) {
    map->run_bytes = map->size;
    map->run_addresses[0] = class_start (geometry, size_class);
    return 0;
  }
  map->run_bytes = geometry_zone_blocks (geometry, size_class) * block_size;
  for (uint32_t zone = 0; zone < geometry->zone_count; zone++)
    if (layout_zone_place (layout, zone) == size_class)
      map->run_addresses[runs++] = geometry_zone_address (geometry, zone);
  if (!geometry_is_fixed (geometry))
    map->size = runs * map->run_bytes;
  return 0;
}
