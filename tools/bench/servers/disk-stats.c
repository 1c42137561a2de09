#include "config.h"

#include "tools/bench/servers/disk-stats.h"

#include <jansson.h>
#include <libnbd.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "tools/bench/frame/bench.h"

static json_t *
fetch_report (const char *folder)
{
  char *socket = format_text ("%s/nbd.sock", folder), *text;
  struct nbd_handle *nbd = nbd_create ();
  json_t *report;
  int64_t size;

  if (nbd == NULL || nbd_set_export_name (nbd, "stats") < 0 ||
      nbd_connect_unix (nbd, socket) < 0 || (size = nbd_get_size (nbd)) < 0)
    die ("cannot open the plugin's stats: %s", nbd_get_error ());
  text = allocate ((size_t)size + 1, 1);
  if (nbd_pread (nbd, text, (size_t)size, 0, 0) < 0)
    die ("cannot read the plugin's stats: %s", nbd_get_error ());
  report = json_loads (text, 0, NULL);
  nbd_shutdown (nbd, 0);
  nbd_close (nbd);
  free (text);
  free (socket);
  return report;
}

static struct disk_work
read_work (json_t *object, const char *key)
{
  struct disk_work work;

  if (json_unpack (object, "{s {sF sF sF sF sF sF}}", key, "reads", &work.reads,
                   "writes", &work.writes, "read_bytes", &work.read_bytes,
                   "written_bytes", &work.written_bytes, "seek_ns",
                   &work.seek_seconds, "transfer_ns",
                   &work.transfer_seconds) < 0)
    die ("the plugin's stats lack \"%s\"", key);
  work.seek_seconds /= SECOND;
  work.transfer_seconds /= SECOND;
  return work;
}

struct disk_stats
disk_stats_read (const char *folder)
{
  json_t *report = fetch_report (folder);
  struct disk_stats stats = {
    .total = read_work (report, "total"),
    .journal = read_work (report, "journal"),
    .class_1m = read_work (json_object_get (report, "classes"), "1m"),
  };

  json_decref (report);
  return stats;
}

static struct disk_work
combine (struct disk_work work, double sign, struct disk_work other)
{
  work.reads += sign * other.reads;
  work.writes += sign * other.writes;
  work.read_bytes += sign * other.read_bytes;
  work.written_bytes += sign * other.written_bytes;
  work.seek_seconds += sign * other.seek_seconds;
  work.transfer_seconds += sign * other.transfer_seconds;
  return work;
}

struct disk_work
disk_work_plus (struct disk_work work, struct disk_work more)
{
  return combine (work, 1, more);
}

struct disk_work
disk_work_minus (struct disk_work whole, struct disk_work part)
{
  return combine (whole, -1, part);
}

struct disk_stats
disk_stats_since (const char *folder, struct disk_stats before)
{
  struct disk_stats now = disk_stats_read (folder);

  now.total = disk_work_minus (now.total, before.total);
  now.journal = disk_work_minus (now.journal, before.journal);
  now.class_1m = disk_work_minus (now.class_1m, before.class_1m);
  return now;
}
