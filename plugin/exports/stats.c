/* The stats export: JSON, padded with blanks so that its size never changes.
 * A read of its first byte takes a new snapshot.
 */

#include <errno.h>
#include <string.h>

#include "plugin/exports/export.h"

#define REPORT_BYTES (16 * KIB)

struct snapshot {
  struct view view;
  struct volume *volume;
  pthread_mutex_t lock;
  bool is_taken;
  char text[REPORT_BYTES];
};

static int
take (struct snapshot *snapshot)
{
  json_t *report = volume_report (snapshot->volume);
  const size_t length =
      json_dumpb (report, snapshot->text, REPORT_BYTES, JSON_INDENT (2));

  json_decref (report);
  snapshot->is_taken = length > 0 && length < REPORT_BYTES;
  if (!snapshot->is_taken)
    return -ENOMEM;
  memset (snapshot->text + length, ' ', REPORT_BYTES - length);
  snapshot->text[REPORT_BYTES - 1] = '\n';
  return 0;
}

static int
snapshot_read (struct view *view, void *buffer, size_t length, uint64_t offset)
{
  struct snapshot *snapshot = (struct snapshot *)view;
  int result = 0;

  pthread_mutex_lock (&snapshot->lock);
  if (offset == 0 || !snapshot->is_taken)
    result = take (snapshot);
  if (result == 0)
    memcpy (buffer, snapshot->text + offset, length);
  pthread_mutex_unlock (&snapshot->lock);
  return result;
}

static void
snapshot_close (struct view *view)
{
  free (view);
}

static const struct view_ops snapshot_ops = {
  .read = snapshot_read,
  .close = snapshot_close,
};

int
export_open_stats (struct view **view, const struct export_request *request,
                   struct error *error)
{
  struct snapshot *snapshot = calloc (1, sizeof *snapshot);

  if (snapshot == NULL)
    return error_set (error, ENOMEM, "out of memory");
  snapshot->view =
      (struct view){ .ops = &snapshot_ops,
                     .description = "requests and modelled time, as JSON",
                     .size = REPORT_BYTES };
  snapshot->volume = request->volume;
  pthread_mutex_init (&snapshot->lock, NULL);
  *view = &snapshot->view;
  return 0;
}
