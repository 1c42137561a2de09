/* The tar archives that we write: pax, with checksums that other readers skip.
 *
 * Each member is an extended header named PAX_MARK, a ustar header, and data.
 * The extended header's first record is a comment that holds the seal: in
 * hexadecimal, the CRC-32C of both headers, of a sparse file's map and of the
 * padded data; the lengths of those two; and the two times in nanoseconds.  The
 * first CRC takes its own digits as zeros, and goes on from the previous
 * member's, so none can go missing.
 */

#ifndef MEMFISCTL_PAX_H
#define MEMFISCTL_PAX_H

#include "tools/memfisctl/transfer/copy.h"

#define TAR_BLOCK ((size_t)512)
#define PAX_RECORDS_LIMIT MIB

struct seal {
  uint32_t head_sum, map_sum, data_sum;
  uint64_t map_bytes, data_bytes;
  int64_t atime, mtime;
};

struct text {
  char *bytes; /* The holder frees it. */
  size_t length, capacity;
};

void text_add (struct text *text, const void *bytes, size_t length);

/* Pads with zeros to a whole block. */
void text_pad (struct text *text);

/* Makes HEAD the two headers of ITEM, whose map and data take SIZE bytes
 * unpadded.  In SEAL, the head's sum comes in as the previous member's.
 */
void pax_encode (struct text *head, const struct item *item, uint64_t size,
                 struct seal *seal);

/* The size of both headers if BLOCK starts a member of ours, otherwise 0. */
size_t pax_head_size (const char block[TAR_BLOCK]);

/* Reads the seal, and tells whether HEAD agrees.  SEAL is as for pax_encode. */
bool pax_check (const char *head, size_t length, struct seal *seal);

#endif
