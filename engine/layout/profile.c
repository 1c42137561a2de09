#include "engine/layout/profile.h"

#include <string.h>

#include "engine/base/size.h"

static const struct profile profiles[PROFILE_COUNT] = {
  {
      .id = PROFILE_DEFAULT,
      .name = "default",
      .class_count = 5,
      .block_size = { KIB, 4 * KIB, 10 * KIB, 100 * KIB, MIB },
      .run_limit = 16,
      .name_limit = 255,
      .descriptor_limit = 65536,
      .opens_directly = true,
      .file_limit = UINT32_MAX - 2,
      .cache_bytes = 256 * MIB,
      .read_ahead_least = 0,
      .read_ahead_most = 16 * MIB,
      .durability = DURABILITY_ASYNC,
  },
  {
      .id = PROFILE_PAPER,
      .name = "paper",
      .class_count = 4,
      .block_size = { 4 * KIB, 10 * KIB, 100 * KIB, MIB },
      .block_count = { 720000, 300000, 240000, 90000 },
      .table_bytes = 120 * MIB,
      .run_limit = 1,
      .name_limit = 64,
      .descriptor_limit = 1000,
      .file_limit = 750000,
      .cache_bytes = 5 * MIB,
      .read_ahead_least = MIB,
      .read_ahead_most = MIB,
      .write_through = true,
      .durability = DURABILITY_SHUTDOWN,
  },
};

const struct profile *
profile_get (enum profile_id id)
{
  return &profiles[id];
}

const struct profile *
profile_find (const char *name)
{
  for (size_t i = 0; i < PROFILE_COUNT; i++)
    if (strcmp (profiles[i].name, name) == 0)
      return &profiles[i];
  return NULL;
}
