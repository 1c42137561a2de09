/* CRC-32C.  A checksum can be extended, so an append never reads old bytes. */

#ifndef MEMFIS_BASE_CHECKSUM_H
#define MEMFIS_BASE_CHECKSUM_H

#include <stddef.h>
#include <stdint.h>

/* The checksum of what SUM covers followed by DATA.  Start with SUM 0. */
uint32_t checksum_extend (uint32_t sum, const void *data, size_t length);

#endif
