#include "tools/memfisd/http/s3/wire/sum.h"

#include <isa-l/crc.h>
#include <pthread.h>

#include "engine/base/bytes.h"
#include "engine/base/checksum.h"

#define NVME_POLYNOMIAL UINT64_C (0x9a6c9329ac4bc9b5) /* Reflected. */

const struct sum_type sum_types[SUM_KIND_COUNT] = {
  [SUM_CRC32] = { "CRC32", SUM_HEADER_PREFIX "crc32", "ChecksumCRC32", 4 },
  [SUM_CRC32C] = { "CRC32C", SUM_HEADER_PREFIX "crc32c", "ChecksumCRC32C", 4 },
  [SUM_CRC64NVME] = { "CRC64NVME", SUM_HEADER_PREFIX "crc64nvme",
                      "ChecksumCRC64NVME", 8 },
  [SUM_SHA1] = { "SHA1", SUM_HEADER_PREFIX "sha1", "ChecksumSHA1",
                 SHA1_DIGEST_SIZE },
  [SUM_SHA256] = { "SHA256", SUM_HEADER_PREFIX "sha256", "ChecksumSHA256",
                   SHA256_DIGEST_SIZE },
};

/* ISA-L has this CRC only from 2.31.  Row N is for a byte that N more follow.
 */
static uint64_t nvme_table[8][256];

static void
fill_nvme_table (void)
{
  for (uint64_t byte = 0; byte < 256; byte++) {
    uint64_t crc = byte;

    for (size_t row = 0; row < 8; row++) {
      for (int bit = 0; bit < 8; bit++)
        crc = crc >> 1 ^ (crc & 1 ? NVME_POLYNOMIAL : 0);
      nvme_table[row][byte] = crc;
    }
  }
}

static uint64_t
extend_nvme (uint64_t crc, const uint8_t *data, size_t length)
{
  static pthread_once_t once = PTHREAD_ONCE_INIT;

  pthread_once (&once, fill_nvme_table);
  for (crc = ~crc; length >= 8; data += 8, length -= 8) {
    const uint64_t word = crc ^ load_le64 (data);

    crc = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < 8; i++)
      crc ^= nvme_table[7 - i][(uint8_t)(word >> 8 * i)];
  }
  for (; length > 0; length--)
    crc = crc >> 8 ^ nvme_table[0][(uint8_t)crc ^ *data++];
  return ~crc;
}

enum sum_kind
sum_find (const char *name)
{
  for (enum sum_kind kind = SUM_CRC32; kind < SUM_KIND_COUNT; kind++)
    if (strcasecmp (name, sum_types[kind].name) == 0 ||
        strcasecmp (name, sum_types[kind].header) == 0)
      return kind;
  return SUM_NONE;
}

void
sum_begin (struct sum *sum, enum sum_kind kind)
{
  sum->kind = kind;
  sum->crc = 0;
  if (kind == SUM_SHA1)
    sha1_init (&sum->sha1);
  else if (kind == SUM_SHA256)
    sha256_init (&sum->sha256);
}

void
sum_add (struct sum *sum, const void *data, size_t length)
{
  if (sum->kind == SUM_CRC32)
    sum->crc = crc32_gzip_refl ((uint32_t)sum->crc, data, length);
  else if (sum->kind == SUM_CRC32C)
    sum->crc = checksum_extend ((uint32_t)sum->crc, data, length);
  else if (sum->kind == SUM_CRC64NVME)
    sum->crc = extend_nvme (sum->crc, data, length);
  else if (sum->kind == SUM_SHA1)
    sha1_update (&sum->sha1, length, data);
  else if (sum->kind == SUM_SHA256)
    sha256_update (&sum->sha256, length, data);
}

char *
sum_end (struct sum *sum, char out[SUM_TEXT_SIZE])
{
  const size_t size = sum_types[sum->kind].size;
  uint8_t bytes[SUM_BYTES];

  if (sum->kind == SUM_SHA1)
    sha1_digest (&sum->sha1, size, bytes);
  else if (sum->kind == SUM_SHA256)
    sha256_digest (&sum->sha256, size, bytes);
  else
    for (size_t i = 0; i < size; i++)
      bytes[i] = (uint8_t)(sum->crc >> 8 * (size - 1 - i));
  return base64_format (bytes, size, out);
}
