/* S3's checksums.  Their values are big-endian, and travel in base 64. */

#ifndef MEMFIS_S3_SUM_H
#define MEMFIS_S3_SUM_H

#include <nettle/sha1.h>
#include <nettle/sha2.h>

#include "tools/memfisd/http/text/encoding.h"

#define SUM_BYTES SHA256_DIGEST_SIZE
#define SUM_TEXT_SIZE BASE64_SIZE (SUM_BYTES)
#define SUM_HEADER_PREFIX "x-amz-checksum-"

enum sum_kind {
  SUM_NONE,
  SUM_CRC32,
  SUM_CRC32C,
  SUM_CRC64NVME,
  SUM_SHA1,
  SUM_SHA256,
  SUM_KIND_COUNT
};

struct sum_type {
  const char *name, *header, *element;
  size_t size;
};

extern const struct sum_type sum_types[SUM_KIND_COUNT];

struct sum {
  enum sum_kind kind;
  union {
    uint64_t crc;
    struct sha1_ctx sha1;
    struct sha256_ctx sha256;
  };
};

/* By its name or its header, in any case. */
enum sum_kind sum_find (const char *name);

void sum_begin (struct sum *sum, enum sum_kind kind);
void sum_add (struct sum *sum, const void *data, size_t length);

/* Returns OUT. */
char *sum_end (struct sum *sum, char out[SUM_TEXT_SIZE]);

#endif
