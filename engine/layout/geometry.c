#include "engine/layout/geometry.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define FIXED_ZONE_SIZE (8 * MIB)
#define ZONE_SIZE_LIMIT GIB

static void
copy_profile (struct geometry *geometry, const struct profile *profile)
{
  *geometry = (struct geometry){ .profile = profile->id,
                                 .class_count = profile->class_count };
  memcpy (geometry->block_size, profile->block_size,
          sizeof geometry->block_size);
  memcpy (geometry->block_count, profile->block_count,
          sizeof geometry->block_count);
  if (geometry_is_fixed (geometry)) {
    geometry->zone_size = FIXED_ZONE_SIZE;
    geometry->zone_count =
        geometry_first_zone (geometry, geometry->class_count) +
        (uint32_t)divide_up (profile->table_bytes, FIXED_ZONE_SIZE);
  }
}

uint64_t
geometry_fixed_bytes (const struct profile *profile)
{
  struct geometry geometry;

  copy_profile (&geometry, profile);
  return geometry_is_fixed (&geometry) ? geometry_bytes (&geometry) : 0;
}

uint32_t
geometry_first_zone (const struct geometry *geometry, uint32_t size_class)
{
  uint64_t zone = 0;

  for (uint32_t i = 0; i < size_class; i++)
    zone += divide_up (geometry->block_count[i],
                       geometry_zone_blocks (geometry, i));
  return (uint32_t)MIN (zone, UINT32_MAX);
}

static int
parse_classes (struct geometry *geometry, const char *list, struct error *error)
{
  memset (geometry->block_size, 0, sizeof geometry->block_size);
  geometry->class_count = 0;
  for (const char *next = list;; next++) {
    const size_t length = strcspn (next, ",");
    char item[32];
    uint64_t size;
    int result;

    if (geometry->class_count == CLASS_LIMIT)
      return error_set (error, EINVAL, "a volume has at most %d size classes",
                        CLASS_LIMIT);
    snprintf (item, sizeof item, "%.*s", (int)MIN (length, sizeof item), next);
    result = size_parse (item, &size, error);
    if (result < 0)
      return result;
    geometry->block_size[geometry->class_count++] =
        (uint32_t)MIN (size, UINT32_MAX);
    next += length;
    if (*next == '\0')
      return 0;
  }
}

/* Small zones strand little space, but the table must leave room to grow. */
static uint32_t
choose_zone_size (uint64_t volume_bytes)
{
  uint64_t size = volume_bytes < GIB ? MIB : 4 * MIB;

  while (volume_bytes / size > ZONE_LIMIT / 4 && size < ZONE_SIZE_LIMIT)
    size *= 2;
  return (uint32_t)size;
}

int
geometry_plan (struct geometry *geometry, const struct profile *profile,
               const char *classes, uint64_t volume_bytes, struct error *error)
{
  const uint64_t least =
      MAX (geometry_fixed_bytes (profile), VOLUME_LEAST_BYTES);
  char have[SIZE_TEXT_SIZE], need[SIZE_TEXT_SIZE];

  if (volume_bytes < least)
    return error_set (error, ENOSPC,
                      "the volume has %s, and the %s profile needs %s",
                      size_format (volume_bytes, have), profile->name,
                      size_format (least, need));
  copy_profile (geometry, profile);
  if (geometry_is_fixed (geometry))
    return classes == NULL ? 0
                           : error_set (error, EINVAL,
                                        "the %s profile fixes its size classes",
                                        profile->name);
  if (classes != NULL) {
    const int result = parse_classes (geometry, classes, error);

    if (result < 0)
      return result;
  }
  geometry->zone_size = choose_zone_size (volume_bytes);
  geometry->zone_count = (uint32_t)MIN (
      (volume_bytes - HEADER_BYTES) / geometry->zone_size, ZONE_LIMIT);
  return geometry_validate (geometry, error);
}

int
geometry_validate (const struct geometry *geometry, struct error *error)
{
  const uint32_t zone_size = geometry->zone_size;

  if (geometry->profile >= PROFILE_COUNT)
    return error_set (error, EINVAL, "the profile is unknown");
  if (zone_size < MIB || zone_size > ZONE_SIZE_LIMIT ||
      (zone_size & (zone_size - 1)) != 0 || geometry->zone_count < 8 ||
      geometry->zone_count > ZONE_LIMIT)
    return error_set (error, EINVAL, "the zones' size or number is invalid");
  if (geometry->class_count == 0 || geometry->class_count > CLASS_LIMIT)
    return error_set (error, EINVAL, "the number of size classes is invalid");
  for (uint32_t i = 0; i < geometry->class_count; i++) {
    const uint32_t size = geometry->block_size[i];

    if (size == 0 || size % BLOCK_UNIT != 0 || size > EXTENT_LIMIT ||
        (i > 0 && size <= geometry->block_size[i - 1]))
      return error_set (error, EINVAL,
                        "size classes must be ascending multiples of 1 KiB, "
                        "up to 1 MiB");
    if ((geometry->block_count[i] != 0) != geometry_is_fixed (geometry))
      return error_set (error, EINVAL, "only some classes have fixed zones");
  }
  if (geometry_first_zone (geometry, geometry->class_count) >
      geometry->zone_count - 8)
    return error_set (error, EINVAL, "the classes leave no room for tables");
  return 0;
}
