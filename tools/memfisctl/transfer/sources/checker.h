/* Hands a tar stream on in pieces, and holds members of ours to their seals.
 * A member's last piece comes only once its checksum has held, so nothing that
 * is damaged is ever complete.
 */

#ifndef MEMFISCTL_CHECKER_H
#define MEMFISCTL_CHECKER_H

#include "tools/memfisctl/transfer/pax.h"
#include "tools/memfisctl/transfer/sources/unpack.h"

/* Start it zeroed but for the unpacker, and free the text's bytes. */
struct checker {
  struct unpacker *unpacker;
  bool is_foreign; /* From here on. */
  bool wants_zeros;
  struct seal seal; /* Of the member that is being handed on. */
  uint64_t members;
  uint64_t map_left, data_left;
  uint32_t sum;
  uint64_t given, last_zeros;
  struct text piece;
  const char *why; /* It failed. */
};

/* Returns the length of the next piece, 0 at the end, or -1. */
ssize_t checker_next (struct checker *checker, const void **data);

/* Once the reader has met the end, having taken MARK_BYTES for it and TAKEN in
 * all: reads the rest, and tells whether the archive ended properly.
 */
bool checker_finish (struct checker *checker, uint64_t mark_bytes,
                     uint64_t taken);

#endif
