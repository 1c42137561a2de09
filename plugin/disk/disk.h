/* A leased file as a disk: from offsets to the volume's addresses.
 *
 * Any thread may call any function between disk_open and disk_close.  Ranges
 * lie within the size.  Functions return 0 or a negative errno.
 *
 * 1. Bytes are written before the update that makes them part of the file.
 * 2. A change returns only once memfisd's map has it.
 * 3. No request uses an extent while another frees, moves or lengthens it.
 * 4. An extent's checksum is verified before any of its bytes is read or kept,
 *    and memfisd hears of the first write before it happens.
 */

#ifndef MEMFIS_PLUGIN_DISK_H
#define MEMFIS_PLUGIN_DISK_H

#include "plugin/disk/holder.h"

struct disk;

/* Takes over HOLDER, whose lease is open, even if it fails.  PATH is copied,
 * for messages.
 */
int disk_open (struct disk **opened, struct holder *holder, const char *path,
               uint64_t size);

/* Gives the lease back.  No other call may be running. */
void disk_close (struct disk *disk);

int disk_read (struct disk *disk, void *buffer, size_t length, uint64_t offset);

/* The change's address is an offset.  A trimmed range reads as zero, unless it
 * is part of a shared extent and the volume has no room for a copy.
 */
int disk_change (struct disk *disk, const struct change *change);

/* As a backing's extent function. */
int64_t disk_extent (struct disk *disk, uint64_t length, uint64_t offset,
                     bool *is_hole);

#endif
