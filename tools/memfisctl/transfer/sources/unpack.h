/* An archive's bytes, decompressed with every checksum checked.  libarchive
 * skips gzip's, so ISA-L takes that format.
 */

#ifndef MEMFISCTL_UNPACK_H
#define MEMFISCTL_UNPACK_H

#include <stdint.h>
#include <sys/types.h>

struct unpacker;

/* FD stays the caller's. */
struct unpacker *unpacker_new (int fd);
void unpacker_free (struct unpacker *unpacker);

/* Short only at the end.  On failure it returns -1, and sets *WHY to a text
 * that lives as long as UNPACKER.
 */
ssize_t unpacker_read (struct unpacker *unpacker, char *buffer, size_t length,
                       const char **why);

/* How much of FD has been read. */
uint64_t unpacker_position (const struct unpacker *unpacker);

#endif
