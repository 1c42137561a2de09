/* The file behind --volume, before nbdkit gets it.  For the main thread. */

#ifndef MEMFIS_MEMFISD_VOLUME_H
#define MEMFIS_MEMFISD_VOLUME_H

#include "tools/memfisd/options.h"

struct volume {
  const char *name;
  bool was_created, was_sized;
  bool is_read_only; /* Only with --salvage. */
};

/* Creates and sizes the file if it is missing or empty.  Call volume_undo even
 * if it fails.
 */
int volume_prepare (struct volume *volume, const struct options *options,
                    struct error *error);

/* The size to give a volume if it turns out to be new.  Also finds out, before
 * anything is made, whether a store would fit.
 */
int volume_choose_size (const struct options *options, uint64_t *size,
                        struct error *error);

/* After a failed start: leaves no new file behind, and an empty one empty. */
void volume_undo (const struct volume *volume);

#endif
