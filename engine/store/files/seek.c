/* Seeking, also for the holes within reserved extents.  A write beyond what
 * such an extent holds fills the gap with zeros, which must still be a hole.
 */

#include <stdlib.h>
#include <string.h>

#include "engine/store/core/look.h"
#include "engine/store/files/file.h"

static bool
is_zero (const uint8_t *bytes, size_t length)
{
  return bytes[0] == 0 && memcmp (bytes, bytes + 1, length - 1) == 0;
}

/* Looks at the blocks from *OFFSET to STOP.  Moves *OFFSET to STOP, and gives
 * -EINPROGRESS, if none is of the wanted kind.
 */
static int64_t
search_bytes (struct store_file *file, int64_t *offset, uint64_t stop,
              bool wants_data)
{
  const uint64_t start = round_down ((uint64_t)*offset, HOLE_ALIGNMENT);
  const size_t wanted = round_up (stop, HOLE_ALIGNMENT) - start;
  uint8_t *bytes = malloc (wanted);
  const ssize_t length =
      bytes != NULL
          ? data_read (file->store, file->inode, bytes, wanted, start, 0, NULL)
          : -ENOMEM;
  /* What cannot be read counts as data, so that a copy meets the error. */
  int64_t result = length < 0 && wants_data ? *offset : -EINPROGRESS;

  for (ssize_t at = 0; at < length && result < 0; at += (ssize_t)HOLE_ALIGNMENT)
    if (is_zero (bytes + at, MIN (HOLE_ALIGNMENT, (size_t)(length - at))) !=
        wants_data)
      result = MAX (*offset, (int64_t)start + at);
  free (bytes);
  *offset = (int64_t)stop;
  return result;
}

int64_t
plain_seek (struct store_file *file, int64_t offset, int whence)
{
  struct store *store = file->store;
  int64_t result = -EINPROGRESS;

  while (result == -EINPROGRESS) {
    struct extent extent;
    struct sight sight;
    struct seen seen;
    uint64_t stop = 0;

    look_begin (store, &sight);
    do {
      if (see_inode (&sight, id_of (store, file->inode), &seen))
        result = see_seek (&sight, &seen, file->position, &offset, whence);
      if (result == -ENODATA && !sight.is_spoilt)
        stop = see_stretch (&sight, &seen, (uint64_t)offset, &extent);
    } while (look_again (store, &sight));
    if (result != -ENODATA)
      continue;
    result = search_bytes (file, &offset, stop, whence == SEEK_DATA);
    if (result == -EINPROGRESS && stop >= seen.inode.size)
      result = whence == SEEK_DATA ? -ENXIO : (int64_t)stop;
  }
  if (result >= 0)
    file->position = (uint64_t)result;
  return result;
}
