#include "engine/base/checksum.h"

#include <isa-l/crc.h>

#include "engine/base/size.h"

uint32_t
checksum_extend (uint32_t sum, const void *data, size_t length)
{
  unsigned char *next = (unsigned char *)data;

  while (length > 0) {
    const size_t step = MIN (length, GIB); /* ISA-L counts in int. */

    sum = ~crc32_iscsi (next, (int)step, ~sum);
    next += step;
    length -= step;
  }
  return sum;
}
