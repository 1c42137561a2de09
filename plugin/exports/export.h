/* One connection's view of one export.
 *
 * Many threads call an export at once, and none is left when it is closed.
 * nbdkit has checked that ranges lie within the size, and that changes come
 * only to a writable export.  Functions return 0 or a negative errno.
 */

#ifndef MEMFIS_PLUGIN_EXPORT_H
#define MEMFIS_PLUGIN_EXPORT_H

#include "plugin/peer.h"
#include "plugin/volume.h"

struct attachments;
struct view;

/* An export that is never writable needs only read and close. */
struct view_ops {
  int (*read) (struct view *view, void *buffer, size_t length, uint64_t offset);
  /* The change's address is an offset within the export. */
  int (*change) (struct view *view, const struct change *change);
  /* Covers the finished changes of every connection. */
  int (*flush) (struct view *view);
  /* As a backing's extent function. */
  int64_t (*extent) (struct view *view, uint64_t length, uint64_t offset,
                     bool *is_hole);
  /* Frees the export. */
  void (*close) (struct view *view);
};

/* The first member of each kind's own structure.  Constant once open. */
struct view {
  const struct view_ops *ops;
  const char *description;
  uint64_t size;
  bool is_writable;
  bool is_shareable; /* Several connections see the same bytes. */
};

/* Lasts only for the call that opens. */
struct export_request {
  struct volume *volume;
  struct attachments *attachments;
  const struct peer *peer;
  const char *argument; /* What follows the kind's prefix in the name. */
  bool read_only;
  bool has_listed; /* The client may only be asking what the export is like. */
};

typedef int export_opener (struct view **view,
                           const struct export_request *request,
                           struct error *error);

export_opener export_open_volume, export_open_class, export_open_manager;
export_opener export_open_stats, export_open_file;

#endif
