/* A tag names a file's bytes, where its version also follows its name and
 * attributes.  It goes when the bytes change, and clones get it too.
 */

#ifndef MEMFIS_TABLE_TAG_H
#define MEMFIS_TABLE_TAG_H

#include <stdint.h>

#define TAG_BYTES 16

/* Stored, with these values. */
enum {
  TAG_NONE,
  TAG_VERSION, /* It starts with a version that the bytes had. */
  TAG_DIGEST,  /* Their MD5.  Plus N: the MD5 of the digests of N parts. */
};

struct tag {
  uint8_t bytes[TAG_BYTES];
  uint16_t kind;
};

#endif
