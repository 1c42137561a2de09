/* Looking for damage when asked to: the online scrub and the offline check. */

#include <string.h>

#include "engine/store/core/locate.h"
#include "engine/store/upkeep/inspect.h"
#include "engine/store/upkeep/scrubber.h"

#define STEP_BYTES (64 * MIB)

int
plain_scrub (struct store *store, const struct store_user *user,
             struct store_scrub *scrub, char path[MEMFIS_PATH_MAX + 1])
{
  struct inspection inspection = { .budget = STEP_BYTES };
  int result;

  if (!plain_is_owner (store, user))
    return -EPERM;
  store_lock (store);
  result = inspect_step (store, scrub, &inspection);
  if (result == 0 && scrub->done)
    scrubber_accept (store, scrub);
  store_unlock (store);
  if (result > 0)
    locate_inode (store, inspection.damaged_id, path);
  return result;
}

int
store_check (const struct device_config *device, bool with_data,
             struct store_check *check, struct error *error)
{
  static const struct store_user root;
  const struct store_config config = { .device = *device,
                                       .cache_bytes = CACHE_LEAST_BYTES,
                                       .salvage = true,
                                       .logger = device->logger };
  struct store_scrub scrub = { .done = !with_data };
  char path[MEMFIS_PATH_MAX + 1];
  struct store *store = NULL;
  struct error unused;
  int result;

  *check = (struct store_check){ 0 };
  result = store_load (&store, &config, &check->problems,
                       error != NULL ? error : &unused);
  if (result < 0)
    return result;
  while (!scrub.done && result >= 0)
    result = plain_scrub (store, &root, &scrub, path);
  check->files = store->table.inode_count - 1;
  for (size_t i = 0; i < CLASS_LIMIT; i++)
    check->bytes += store->table.data_bytes[i];
  check->problems += scrub.damaged_files;
  store_stop (store, NULL);
  return result >= 0 ? 0
                     : error_set (error, -result, "cannot read the volume: %s",
                                  strerror (-result));
}
