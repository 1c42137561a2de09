/* A file that is attached as a disk, so that the plugin writes it. */

#include <errno.h>
#include <libnbd.h>
#include <string.h>

#include "engine/base/size.h"
#include "tests/crash/steps.h"

#define DISK_URI "nbd+unix:///file/" DISK_NAME "?socket=run/nbd.sock"
#define SECTOR 512

static void
attach (struct workload *w)
{
  if (w->disk != NULL)
    return;
  w->disk = nbd_create ();
  if (nbd_connect_uri (w->disk, DISK_URI) < 0)
    die ("cannot attach: %s", nbd_get_error ());
}

void
detach_disk (struct workload *w)
{
  if (w->disk == NULL)
    return;
  nbd_shutdown (w->disk, 0);
  nbd_close (w->disk);
  w->disk = NULL;
}

static void
read_back (struct workload *w)
{
  require (nbd_pread (w->disk, w->disk_bytes, DISK_BYTES, 0, 0) == 0);
}

/* A change that failed may have been made in part. */
static int64_t
conclude (struct workload *w, int result)
{
  const int code = nbd_get_errno ();

  if (result < 0)
    read_back (w);
  errno = code;
  return result;
}

static int64_t
write_with (struct workload *w, uint32_t flags)
{
  const size_t length = round_up (1 + fresh_data (w, 100 * KIB), SECTOR);
  const uint64_t offset = round_down (below (w, DISK_BYTES - length), SECTOR);

  attach (w);
  memcpy (w->disk_bytes + offset, w->data, length);
  return conclude (w, nbd_pwrite (w->disk, w->data, length, offset, flags));
}

static int64_t
do_write (struct workload *w)
{
  return write_with (w, 0);
}

static int64_t
do_flush (struct workload *w)
{
  attach (w);
  w->step->syncs_disk = true;
  return conclude (w, nbd_flush (w->disk, 0));
}

/* FUA covers only its own write, so the earlier ones are flushed first. */
static int64_t
do_fua (struct workload *w)
{
  return do_flush (w) < 0 ? -1 : write_with (w, LIBNBD_CMD_FLAG_FUA);
}

static int64_t
do_zero (struct workload *w)
{
  const bool is_large = below (w, 2) == 0;
  const uint64_t length = is_large ? MIB : SECTOR * (1 + below (w, 200));
  const uint64_t offset =
      round_down (below (w, DISK_BYTES), is_large ? MIB : SECTOR) %
      (DISK_BYTES - length + SECTOR);

  attach (w);
  memset (w->disk_bytes + offset, 0, length);
  if (below (w, 2) == 0)
    return conclude (w, nbd_zero (w->disk, length, offset, 0));
  /* On a full volume a trim may leave the bytes as they are. */
  require (nbd_trim (w->disk, length, offset, 0) == 0);
  read_back (w);
  return 0;
}

static int64_t
do_clone (struct workload *w)
{
  attach (w);
  return memfis_clone (w->store, DISK_NAME, "f0", NULL);
}

static int64_t
do_detach (struct workload *w)
{
  detach_disk (w);
  return 0;
}

const struct operation disk_operations[] = {
  { "disk write", do_write, 9, EFFECT_OVERWRITES },
  { "disk flush", do_flush, 3, EFFECT_WHOLE },
  { "disk FUA", do_fua, 2, EFFECT_OVERWRITES },
  { "disk zero", do_zero, 3, EFFECT_OVERWRITES },
  { "disk clone", do_clone, 2, EFFECT_WHOLE },
  { "disk detach", do_detach, 2, EFFECT_WHOLE },
  { NULL },
};
