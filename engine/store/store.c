/* The store's life, and what only its owner may do to it. */

#include <stdlib.h>
#include <unistd.h>

#include "engine/base/ram.h"
#include "engine/store/core/housekeeper.h"
#include "engine/store/core/survey.h"
#include "engine/store/upkeep/scrubber.h"
#include "engine/store/upkeep/upkeep.h"
#include "engine/store/core/census.h"
#include "engine/store/upkeep/expire.h"

/* About a millisecond's work. */
#define SLICE_ITEMS 2048
#define MEMORY_LEAST_BYTES (16 * MIB)

#define PLAIN_ENTRY(name) .name = plain_##name,

static const struct store_operations operations = { STORE_OPERATIONS (
    PLAIN_ENTRY) };

static struct store *
create (const struct store_config *config)
{
  struct store *store = aligned_alloc (_Alignof(struct store), sizeof *store);
  pthread_mutexattr_t adaptive;

  if (store == NULL)
    return NULL;
  memset (store, 0, sizeof *store);
  store->operations = &operations;
  /* It is held for a microsecond or so, which is not worth a sleep. */
  pthread_mutexattr_init (&adaptive);
  pthread_mutexattr_settype (&adaptive, PTHREAD_MUTEX_ADAPTIVE_NP);
  pthread_mutex_init (&store->lock, &adaptive);
  pthread_mutexattr_destroy (&adaptive);
  pthread_cond_init (&store->released, NULL);
  pthread_cond_init (&store->recalled, NULL);
  pthread_cond_init (&store->upkeep_wanted, NULL);
  pthread_cond_init (&store->housekeeper_wanted, NULL);
  pthread_cond_init (&store->rules.patrol_ended, NULL);
  pthread_cond_init (&store->rules.warden_wanted, NULL);
  pthread_mutex_init (&store->readahead_lock, NULL);
  pthread_rwlock_init (&store->watch_lock, NULL);
  CDS_INIT_LIST_HEAD (&store->leases);
  CDS_INIT_LIST_HEAD (&store->pasts);
  CDS_INIT_LIST_HEAD (&store->seats);
  store->slice_items =
      config->slice_items != 0 ? config->slice_items : SLICE_ITEMS;
  store->unrecorded.is_off = true;
  store->logger = config->logger;
  store->owner = geteuid ();
  store->last_birth = arc4random ();
  store->is_salvage = config->salvage;
  store->journal = (struct journal){ .lock = &store->lock,
                                     .table = &store->table,
                                     .space = &store->space,
                                     .logger = &store->logger,
                                     .log_limit = config->log_bytes };
  journal_init (&store->journal);
  return store;
}

static void
destroy (struct store *store)
{
  struct store_lease *lease, *next;

  cds_list_for_each_entry_safe (lease, next, &store->leases, link)
    free (lease);
  if (store->device != NULL)
    device_close (store->device);
  cache_destroy (store->cache);
  news_destroy (store);
  journal_destroy (&store->journal);
  policies_destroy (store);
  table_destroy (&store->table);
  if (store->portion.pool != NULL)
    portion_note (&store->portion, 0);
  space_destroy (&store->space);
  free (store->untidy.ids);
  free (store->kept.ids);
  free (store->sealed.ids);
  allowance_destroy (&store->descriptors);
  allowance_destroy (&store->attachments);
  pthread_rwlock_destroy (&store->watch_lock);
  pthread_mutex_destroy (&store->readahead_lock);
  pthread_cond_destroy (&store->rules.warden_wanted);
  pthread_cond_destroy (&store->rules.patrol_ended);
  pthread_cond_destroy (&store->housekeeper_wanted);
  pthread_cond_destroy (&store->upkeep_wanted);
  pthread_cond_destroy (&store->recalled);
  pthread_cond_destroy (&store->released);
  pthread_mutex_destroy (&store->lock);
  free (store);
}

static int
plan (const struct store *store, const struct store_config *config,
      struct geometry *geometry, const struct profile *profile,
      struct error *error)
{
  return geometry_plan (geometry,
                        config->profile != NULL ? config->profile : profile,
                        config->classes, device_size (store->device), error);
}

static int
open_volume (struct store *store, const struct store_config *config,
             struct error *error)
{
  const struct geometry *found = &store->journal.superblock.geometry;
  struct geometry wanted;
  int result = journal_read_superblock (&store->journal, error);

  if (result == -ENODATA && !config->salvage && !config->never_formats) {
    result =
        plan (store, config, &wanted, profile_get (PROFILE_DEFAULT), error);
    if (result == 0)
      journal_format (&store->journal, &wanted);
    return result;
  }
  if (result < 0)
    return result;
  if (config->profile != NULL && config->profile->id != found->profile)
    return error_set (error, EINVAL, "the volume has the %s profile, not %s",
                      profile_get (found->profile)->name,
                      config->profile->name);
  if (config->classes == NULL)
    return 0;
  result = plan (store, config, &wanted, profile_get (found->profile), error);
  if (result == 0 && memcmp (wanted.block_size, found->block_size,
                             sizeof wanted.block_size) != 0)
    return error_set (error, EINVAL,
                      "the volume was formatted with other size classes");
  return result;
}

/* The other half is for buffers, nbdkit, and whatever else the machine runs. */
uint64_t
store_default_memory (uint64_t cache_bytes)
{
  const uint64_t allowed = ram_allowed ();

  return MAX ((allowed - MIN (allowed, cache_bytes)) / 2, MEMORY_LEAST_BYTES);
}

static int
make_parts (struct store *store, const struct store_config *config,
            struct error *error)
{
  const struct geometry *geometry = &store->journal.superblock.geometry;
  const struct profile *profile = profile_get (geometry->profile);
  const uint64_t cache_bytes =
      config->cache_bytes != 0 ? config->cache_bytes : profile->cache_bytes;

  if (cache_bytes < CACHE_LEAST_BYTES)
    return error_set (error, EINVAL, "the cache needs at least 1 MiB");
  store->profile = profile;
  allowance_init (&store->descriptors, profile->descriptor_limit,
                  profile->descriptor_limit / 2);
  allowance_init (&store->attachments, STORE_LEASE_LIMIT, STORE_LEASES_EACH);
  store->readahead.most =
      MIN (profile->read_ahead_most,
           MAX (cache_bytes / 8, MIN (cache_bytes / 4, 4 * MIB)));
  store->readahead.least =
      MIN (profile->read_ahead_least, store->readahead.most);
  store->journal.durability = config->durability != DURABILITY_OF_PROFILE
                                  ? config->durability
                                  : profile->durability;
  if (cache_create (&store->cache, store->device, cache_bytes,
                    profile->write_through, config->is_shared) < 0)
    return error_set (error, ENOMEM,
                      "there is not enough memory for the cache");
  store->journal.cache = store->cache;
  if (table_init (&store->table, profile->name_limit,
                  config->memory_bytes != 0
                      ? config->memory_bytes
                      : store_default_memory (cache_bytes),
                  config->is_shared) < 0 ||
      space_init (&store->space, geometry) < 0)
    return error_set (error, ENOMEM, "there is not enough memory");
  store->portion = (struct portion){ .pool = config->memory_pool,
                                     .limit = store->table.memory_limit };
  store->space.never_trims = config->keep_space;
  return 0;
}

int
store_load (struct store **loaded, const struct store_config *config,
            uint64_t *problems, struct error *error)
{
  struct store *store = create (config);
  struct device_config device = config->device;
  int result;

  if (store == NULL)
    return error_set (error, ENOMEM, "there is not enough memory");
  device.read_only |= config->salvage;
  if (device.logger.write == NULL)
    device.logger = config->logger;
  result = device_open (&store->device, &device, error);
  if (result < 0)
    store->device = NULL;
  store->journal.device = store->device;
  if (result == 0)
    result = open_volume (store, config, error);
  if (result == 0)
    result = make_parts (store, config, error);
  if (result == 0)
    result = journal_load (&store->journal, problems, error);
  if (result == 0)
    result = census_load (store, problems, error);
  if (result < 0)
    destroy (store);
  else
    *loaded = store;
  return result;
}

int
store_start (struct store **started, const struct store_config *config,
             struct error *error)
{
  struct store *store = NULL;
  struct error unused;
  uint64_t problems;
  int result;

  if (error == NULL)
    error = &unused;
  result =
      store_load (&store, config, config->salvage ? &problems : NULL, error);
  if (result < 0)
    return result;
  scrubber_prepare (store, config);
  if (!config->salvage)
    result = journal_start (&store->journal, error);
  if (result == 0 && !config->salvage)
    survey_all (store);
  if (result == 0 && (housekeeper_start (store) < 0 ||
                      (!config->salvage && (upkeep_start (store) < 0 ||
                                            warden_start (store) < 0)) ||
                      scrubber_start (store) < 0))
    result = error_set (error, EAGAIN, "cannot start a thread");
  if (result < 0)
    store_stop (store, NULL);
  else
    *started = store;
  return result;
}

int
store_stop (struct store *store, struct error *error)
{
  int result;

  scrubber_stop (store);
  warden_stop (store);
  upkeep_stop (store);
  housekeeper_stop (store);
  result = journal_stop (&store->journal);
  if (result == 0 && store->journal.failure == 0)
    device_drain (store->device);
  destroy (store);
  return result == 0 ? 0
                     : error_set (error, -result, "cannot save the tables: %s",
                                  strerror (-result));
}

int
plain_grow (struct store *store, const struct store_user *user, uint64_t size,
            struct error *error)
{
  int result;

  if (!plain_is_owner (store, user))
    return error_set (error, EPERM, "only the store's owner may grow it");
  store_lock (store);
  result = journal_grow (&store->journal, size, error);
  store_unlock (store);
  return result;
}

int
plain_checkpoint (struct store *store, const struct store_user *user)
{
  int result;

  if (!plain_is_owner (store, user))
    return -EPERM;
  store_lock (store);
  result = journal_checkpoint (&store->journal);
  store_unlock (store);
  return result;
}

int
plain_drop_cache (struct store *store, const struct store_user *user)
{
  const int result = plain_is_owner (store, user) ? plain_sync (store) : -EPERM;

  if (result < 0)
    return result;
  cache_forget_clean (store->cache);
  pthread_mutex_lock (&store->readahead_lock);
  memset (store->readahead.streams, 0, sizeof store->readahead.streams);
  pthread_mutex_unlock (&store->readahead_lock);
  return 0;
}
