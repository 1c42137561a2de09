/* Little-endian integers at any alignment, for the volume and the wire. */

#ifndef MEMFIS_BASE_BYTES_H
#define MEMFIS_BASE_BYTES_H

#include <endian.h>
#include <stdint.h>
#include <string.h>

static inline uint16_t
load_le16 (const void *from)
{
  uint16_t value;

  memcpy (&value, from, sizeof value);
  return le16toh (value);
}

static inline void
store_le16 (void *to, uint16_t value)
{
  value = htole16 (value);
  memcpy (to, &value, sizeof value);
}

static inline uint32_t
load_le32 (const void *from)
{
  uint32_t value;

  memcpy (&value, from, sizeof value);
  return le32toh (value);
}

static inline void
store_le32 (void *to, uint32_t value)
{
  value = htole32 (value);
  memcpy (to, &value, sizeof value);
}

static inline uint64_t
load_le64 (const void *from)
{
  uint64_t value;

  memcpy (&value, from, sizeof value);
  return le64toh (value);
}

static inline void
store_le64 (void *to, uint64_t value)
{
  value = htole64 (value);
  memcpy (to, &value, sizeof value);
}

#endif
