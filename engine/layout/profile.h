/* A profile is a row of settings for the one engine.  The rows are constant. */

#ifndef MEMFIS_LAYOUT_PROFILE_H
#define MEMFIS_LAYOUT_PROFILE_H

#include <stdbool.h>
#include <stdint.h>

#define CLASS_LIMIT 8

enum profile_id {
  PROFILE_DEFAULT,
  PROFILE_PAPER,
  PROFILE_COUNT,
};

enum durability {
  DURABILITY_OF_PROFILE,
  DURABILITY_ASYNC,
  DURABILITY_SYNC,
  DURABILITY_SHUTDOWN,
};

struct profile {
  enum profile_id id;
  const char *name;

  uint32_t class_count;
  uint32_t block_size[CLASS_LIMIT];
  /* With table_bytes, fixes each zone's use.  All 0: classes on demand. */
  uint32_t block_count[CLASS_LIMIT];
  uint64_t table_bytes;
  /* The most blocks that one choice may string together; 1 makes the fewest
   * accesses and the fewest blocks the same thing.
   */
  uint32_t run_limit;

  uint32_t name_limit;
  uint32_t descriptor_limit;
  bool opens_directly; /* Clients may, and do not count against that limit. */
  uint64_t file_limit;

  uint64_t cache_bytes;
  uint32_t read_ahead_least, read_ahead_most;
  bool write_through;
  enum durability durability;
};

const struct profile *profile_get (enum profile_id id);

/* NULL if there is no such profile. */
const struct profile *profile_find (const char *name);

#endif
