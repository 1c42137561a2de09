/* Reports on space, activity and health. */

#include "engine/base/array.h"
#include "engine/base/cause.h"
#include "engine/store/core/change.h"
#include "engine/store/core/desks.h"
#include "engine/store/upkeep/scrubber.h"
#include "engine/store/core/policy.h"

/* What a file is taken to cost, until there are enough to tell. */
#define USUAL_FILE_BYTES 100
#define TELLING_FILES 1000

_Static_assert(MEMFIS_CLASS_MAX == CLASS_LIMIT, "every class is reported");

uint64_t
plain_volume_id (struct store *store)
{
  return store->journal.superblock.volume_id;
}

/* The table counts a clone's bytes again.  The two counts are out of step while
 * a release waits for its commit.
 */
static uint64_t
unshared_bytes (const struct store *store, uint32_t size_class)
{
  const struct space_class *state = &store->space.classes[size_class];
  const uint64_t bytes = store->table.data_bytes[size_class];

  return MIN (bytes - MIN (bytes, state->shared_bytes),
              state->used * store->space.geometry.block_size[size_class]);
}

static uint64_t
files_that_fit (const struct store *store)
{
  const struct table *table = &store->table;
  const uint64_t used = table_memory (table), files = table->inode_count - 1;
  const uint64_t limit = store->profile->file_limit;
  const uint64_t each = divide_up (
      used + (uint64_t)TELLING_FILES * USUAL_FILE_BYTES, files + TELLING_FILES);

  if (!table_allows (table, NEW_NAME_GROWTH))
    return 0;
  return MIN ((table->memory_limit - used - NEW_NAME_GROWTH) / each + 1,
              limit - MIN (limit, files));
}

void
plain_usage (struct store *store, struct memfis_usage *usage)
{
  const struct space *space = &store->space;
  const struct geometry *geometry = &space->geometry;
  uint32_t keep;

  store_lock (store);
  keep = geometry_is_fixed (geometry)
             ? space->free_zones
             : MIN (space->free_zones, journal_kept_zones (&store->journal));
  *usage = (struct memfis_usage){
    .volume_bytes = geometry_bytes (geometry),
    .free_bytes = space_free_bytes (space, keep) +
                  store->journal.pending_frees.unshared_bytes +
                  store->journal.sealed_frees.unshared_bytes,
    .table_bytes = (uint64_t)(space->table_zones + keep) * geometry->zone_size,
    .zone_size = geometry->zone_size,
    .zones = geometry->zone_count,
    .free_zones = space->free_zones,
    .files = store->table.inode_count - 1,
    .file_limit = store->profile->file_limit,
    .name_limit = store->profile->name_limit,
    .class_count = geometry->class_count,
    .memory_bytes = table_memory (&store->table),
    .memory_limit = store->table.memory_limit,
    .free_files = files_that_fit (store),
  };
  for (uint32_t i = 0; i < geometry->class_count; i++)
    usage->classes[i] = (struct memfis_class_usage){
      .block_size = geometry->block_size[i],
      .zones = space->classes[i].zones,
      .blocks = space->classes[i].blocks,
      .used_blocks = space->classes[i].used,
      .data_bytes = unshared_bytes (store, i),
    };
  store_unlock (store);
}

size_t
plain_zones (struct store *store, uint64_t first, struct store_zone *zones,
             size_t count)
{
  const struct space *space = &store->space;

  store_lock (store);
  first = MIN (first, space->geometry.zone_count);
  count = MIN (count, space->geometry.zone_count - first);
  for (size_t i = 0; i < count; i++) {
    const struct zone *zone = &space->zones[first + i];

    zones[i].use = zone->use;
    if (zone->bitmap != NULL)
      zones[i].fill = (uint8_t)divide_up (zone->used * 100ULL, zone->blocks);
    else
      zones[i].fill = zone->use >= ZONE_CHECKPOINT ? 100 : 0;
  }
  store_unlock (store);
  return count;
}

static bool
is_near (wide_sum used, uint64_t limit)
{
  return limit != MEMFIS_NO_LIMIT && used * 10 >= (wide_sum)limit * 9;
}

static uint64_t
count_tight_quotas (const struct store *store)
{
  uint64_t count = 0;

  for (size_t i = 0; i < store->rules.count; i++) {
    const struct policy *policy = store->rules.policies[i];
    const struct account *account = policy->account;

    count += policy->has_quota && !policy_evicts (policy) &&
             (is_near (account->bytes + account->held_bytes,
                       policy->quota.byte_limit) ||
              is_near (account->files, policy->quota.file_limit));
  }
  return count;
}

static size_t
list_counters (struct store *store, const struct cache_counters *cache,
               const struct device_counters *device,
               struct store_counter *counters)
{
  const struct journal *journal = &store->journal;
  const uint64_t open_files = store->open_files + desks_count (store);
  const struct store_counter list[] = {
    { "files", "Inodes of every type", true, store->table.inode_count - 1 },
    { "names", "Names in all folders", true, store->table.entry_count },
    { "open_files", "Open descriptors", true, open_files },
    { "read_only", "1 if the store takes no changes", true,
      plain_health (store) < 0 },
    { "table_bytes", "Size of a checkpoint", true, store->table.bytes },
    { "log_bytes", "Log since the last checkpoint", true, journal->log_bytes },
    { "commits", "Group commits", false, journal->commits },
    { "checkpoints", "Checkpoints taken", false, journal->checkpoints_done },
    { "journal_written_bytes", "Log and checkpoints written", false,
      journal->bytes_written },
    { "untidy_files", "Files that await a checksum or a tighter fit", true,
      store->untidy.count },
    { "moved_bytes", "Data moved in the background", false,
      store->moved_bytes },
    { "checksum_errors", "Reads that met a damaged block", false,
      store->checksum_errors },
    { "cache_bytes", "Size of the cache", true, cache->capacity },
    { "cache_used_bytes", "Cache in use", true, cache->used },
    { "cache_dirty_bytes", "Cache not yet written", true, cache->dirty },
    { "cache_hits", "Reads served from the cache", false,
      cache->hits + store->direct_hits },
    { "cache_misses", "Reads that had to wait", false, cache->misses },
    { "device_reads", "Read requests", false, device->reads },
    { "device_writes", "Write requests", false, device->writes },
    { "device_flushes", "Flush requests", false, device->flushes },
    { "device_trims", "Trim requests", false, device->trims },
    { "device_read_bytes", "Bytes read", false, device->read_bytes },
    { "device_written_bytes", "Bytes written", false, device->written_bytes },
    { "device_reconnects", "Connections made again", false,
      device->reconnects },
    { "direct_calls", "Calls that clients answered by themselves", false,
      store->direct_calls },
    { "memory_bytes", "RAM that the file table uses", true,
      table_memory (&store->table) },
    { "memory_limit_bytes", "RAM that it may use", true,
      store->table.memory_limit },
    { "free_files", "About how many more files fit in that", true,
      files_that_fit (store) },
    { "ruled_folders", "Folders with a quota or expiry", true,
      store->rules.count },
    { "tight_quotas", "Quotas that are nine tenths used, and do not evict",
      true, count_tight_quotas (store) },
    { "quota_refusals", "Changes that a quota refused", false,
      store->rules.refusals },
    { "evicted_files", "Files dropped to keep within a quota", false,
      store->rules.evicted_files },
    { "evicted_bytes", "Their bytes", false, store->rules.evicted_bytes },
    { "expired_files", "Files dropped by expiry", false,
      store->rules.expired_files },
  };

  _Static_assert(ARRAY_LENGTH (list) + SCRUBBER_COUNTERS <= STORE_COUNTER_LIMIT,
                 "they all fit");
  memcpy (counters, list, sizeof list);
  scrubber_count (store, counters + ARRAY_LENGTH (list));
  return ARRAY_LENGTH (list) + SCRUBBER_COUNTERS;
}

size_t
plain_counters (struct store *store,
                struct store_counter counters[STORE_COUNTER_LIMIT])
{
  struct cache_counters cache;
  struct device_counters device;
  size_t count;

  cache_count (store->cache, &cache);
  device_count (store->device, &device);
  store_lock (store);
  count = list_counters (store, &cache, &device, counters);
  store_unlock (store);
  return count;
}

int
plain_health (struct store *store)
{
  return journal_failure (&store->journal);
}

const char *
store_device_path (struct store *store)
{
  return device_path (store->device);
}

const char *
plain_explain (struct store *store, int result)
{
  const char *cause = cause_take (result);

  if (cause == NULL && result == -ENOSPC &&
      (device_failure (store->device) == -ENOSPC ||
       device_is_short (store->device)))
    return CAUSE_HOST_FULL;
  return cause;
}

const char *
plain_shortage (struct store *store)
{
  bool has_memory;

  if (device_is_short (store->device))
    return CAUSE_HOST_FULL;
  store_lock (store);
  has_memory = table_allows (&store->table, NEW_NAME_GROWTH);
  store_unlock (store);
  if (!has_memory)
    return CAUSE_NO_RAM;
  return allowance_is_spent (&store->descriptors) ? "too many files are open"
                                                  : NULL;
}
