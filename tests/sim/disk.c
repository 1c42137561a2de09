/* Plays the plugin: holds a write lease on a disk, writes numbered sectors to
 * the volume itself, and stands still for snapshots of its folder.
 */

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/bytes.h"
#include "engine/store/lease.h"
#include "tests/sim/world.h"

#define DISK "bank/disk"
#define DISK_BYTES (4 * KIB)
#define SECTOR 512

static struct store_lease *lease;
static uint64_t begun, finished, synced; /* Numbers of writes. */

static void
create (void *unused)
{
  const struct memfis_attributes size = { .set = MEMFIS_SET_SIZE,
                                          .size = DISK_BYTES };

  require (store_make (world.store, AT (DISK, 0), S_IFREG, NULL, 0, NULL,
                       NULL) == 0);
  require (store_change (world.store, AT (DISK, 0), &size, NULL) == 0);
  begun = 0;
}

static void
resume (void *unused)
{
  finished = synced = 0;
  lease = NULL;
}

static void
write_disk (void)
{
  struct memfis_extent extent = { 0 };
  uint8_t *bytes;

  store_lease_extents (lease, 0, &extent, 1);
  if ((extent.capacity < DISK_BYTES ||
       (extent.flags & MEMFIS_EXTENT_SHARED) != 0) &&
      (!attempt (store_lease_allocate (lease, 0, &extent, 1)) ||
       extent.capacity < DISK_BYTES))
    return;
  bytes = memset (device_buffer (volume_device (), DISK_BYTES), 0, DISK_BYTES);
  begun++;
  for (size_t at = 0; at < DISK_BYTES; at += SECTOR)
    store_le64 (bytes + at, begun);
  device_start_write (volume_device (), extent.address, bytes, DISK_BYTES);
  extent.length = DISK_BYTES;
  if (attempt (store_lease_update (lease, &extent, 1)))
    finished = begun;
  else {
    /* The write was not reported. */
    store_lease_close (lease, false);
    lease = NULL;
  }
}

static void
leave (void *unused)
{
  if (lease != NULL)
    store_lease_close (lease, one_in (2));
  lease = NULL;
}

static void
step (void *unused)
{
  if (lease == NULL) {
    scheduler_sleep ((int64_t)below (500 * MILLISECOND));
    attempt (
        store_lease_open (world.store, AT (DISK, 0), true, "", &lease, NULL));
  }
  else if (store_lease_wait (lease, (int64_t)below (100 * MILLISECOND)))
    store_lease_yield (lease);
  else if (one_in (8))
    leave (NULL);
  else
    write_disk ();
}

static uint64_t
mark (void *unused)
{
  return finished;
}

static void
settle (void *unused, uint64_t number)
{
  synced = MAX (synced, number);
}

static void
verify (void *unused, struct store *recovered)
{
  static const uint8_t zeros[SECTOR];
  uint8_t bytes[DISK_BYTES];

  require (store_get (recovered, AT (DISK, 0), bytes, sizeof bytes, NULL) ==
           DISK_BYTES);
  for (size_t at = 0; at < DISK_BYTES; at += SECTOR)
    require (load_le64 (bytes + at) >= synced &&
             load_le64 (bytes + at) <= begun &&
             memcmp (bytes + at + 8, zeros, SECTOR - 8) == 0);
}

const struct actor disk_holder = { NULL,  create, resume, step,
                                   leave, mark,   settle, verify };
