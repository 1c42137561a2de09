/* The exports of stored files: one connection to an attachment. */

#include <errno.h>

#include "plugin/disk/attachment.h"
#include "plugin/exports/export.h"

struct connection {
  struct view view;
  struct attachments *attachments;
  struct attachment *attachment;
};

static struct attachment *
attachment_of (struct view *view)
{
  return ((struct connection *)view)->attachment;
}

static int
file_read (struct view *view, void *buffer, size_t length, uint64_t offset)
{
  return disk_read (attachment_of (view)->disk, buffer, length, offset);
}

static int
file_change (struct view *view, const struct change *change)
{
  return disk_change (attachment_of (view)->disk, change);
}

static int
file_flush (struct view *view)
{
  struct holder *holder = attachment_of (view)->holder;

  return holder_verdict (holder, holder_flush (holder));
}

static int64_t
file_extent (struct view *view, uint64_t length, uint64_t offset, bool *is_hole)
{
  return disk_extent (attachment_of (view)->disk, length, offset, is_hole);
}

static void
file_close (struct view *view)
{
  struct connection *connection = (struct connection *)view;

  attachments_leave (connection->attachments, connection->attachment);
  free (connection);
}

static const struct view_ops file_ops = {
  .read = file_read,
  .change = file_change,
  .flush = file_flush,
  .extent = file_extent,
  .close = file_close,
};

int
export_open_file (struct view **view, const struct export_request *request,
                  struct error *error)
{
  struct connection *connection;
  int result;

  if (!request->peer->has_user)
    return error_set (error, EACCES,
                      "files are served over TCP only with tcp-user=");
  connection = malloc (sizeof *connection);
  if (connection == NULL)
    return error_set (error, ENOMEM, "out of memory");
  connection->attachments = request->attachments;
  result =
      attachments_join (request->attachments, request->argument, request->peer,
                        !request->read_only, &connection->attachment, error);
  if (result < 0) {
    free (connection);
    return result;
  }
  connection->view =
      (struct view){ .ops = &file_ops,
                     .description = "a stored file",
                     .size = connection->attachment->file.size,
                     .is_writable = connection->attachment->is_writable,
                     .is_shareable = true };
  *view = &connection->view;
  return 0;
}
