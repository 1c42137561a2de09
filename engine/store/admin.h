/* Reports and upkeep.  The rules of store.h apply. */

#ifndef MEMFIS_STORE_ADMIN_H
#define MEMFIS_STORE_ADMIN_H

#include "engine/store/store.h"

/* Whether USER is root or runs the store.  The calls below that take a user
 * give EPERM to anyone else.
 */
bool store_is_owner (struct store *store, const struct store_user *user);

/* 0 while the store is writable, otherwise why not, as a negative errno. */
int store_health (struct store *store);

/* How the volume is reached, in words for a log. */
const char *store_device_path (struct store *store);

/* What a writable store has run out of, beside blocks, in words; or NULL. */
const char *store_shortage (struct store *store);

/* Random, and fixed for the volume's life. */
uint64_t store_volume_id (struct store *store);

void store_usage (struct store *store, struct memfis_usage *usage);

struct store_zone {
  uint8_t use;  /* An enum zone_use. */
  uint8_t fill; /* Per cent, rounded up. */
};

/* Fills in up to COUNT zones from FIRST, and returns how many. */
size_t store_zones (struct store *store, uint64_t first,
                    struct store_zone *zones, size_t count);

struct store_counter {
  const char *name; /* Constant, such as "cache_hits"; public, so stable. */
  const char *help;
  bool is_gauge; /* Otherwise it only rises. */
  uint64_t value;
};

#define STORE_COUNTER_LIMIT 64

/* Returns how many it filled in. */
size_t store_counters (struct store *store,
                       struct store_counter counters[STORE_COUNTER_LIMIT]);

int store_grow (struct store *store, const struct store_user *user,
                uint64_t size, struct error *error);

/* Takes a checkpoint and waits for it. */
int store_checkpoint (struct store *store, const struct store_user *user);

/* Writes out and forgets all cached data, so that the next reads are cold. */
int store_drop_cache (struct store *store, const struct store_user *user);

/* A scrub's place.  Start it zeroed; it owns nothing. */
struct store_scrub {
  uint64_t next_id, next_offset;
  uint64_t files, bytes; /* Checked so far. */
  uint64_t total_bytes;
  uint64_t damaged_files;
  bool tables_damaged; /* A superblock, the checkpoint or the log was. */
  bool done;
};

/* Checks some more data against its checksums, past the cache: about 64 MiB,
 * or up to the next damaged file.  Returns 1 with that file's PATH, otherwise
 * 0.  The last step checks the tables, and rewrites them if they are damaged.
 * Its result then counts as the latest scrub's.
 */
int store_scrub (struct store *store, const struct store_user *user,
                 struct store_scrub *scrub, char path[MEMFIS_PATH_MAX + 1]);

struct store_check {
  uint64_t files, bytes;
  uint64_t problems; /* Each was logged as an error. */
};

/* Checks a volume that is not in use, without writing: superblocks, tables,
 * log, that each block has one owner, and WITH_DATA, every file's checksums.
 * Fails only if it cannot check at all.
 */
int store_check (const struct device_config *device, bool with_data,
                 struct store_check *check, struct error *error);

#endif
