/* Seeded random numbers (SplitMix64), so that every side gets the same work. */

#ifndef MEMFIS_BENCH_RANDOM_H
#define MEMFIS_BENCH_RANDOM_H

#include <stddef.h>
#include <stdint.h>

static inline uint64_t
random_next (uint64_t *state)
{
  uint64_t mixed = *state += UINT64_C (0x9e3779b97f4a7c15);

  mixed = (mixed ^ mixed >> 30) * UINT64_C (0xbf58476d1ce4e5b9);
  mixed = (mixed ^ mixed >> 27) * UINT64_C (0x94d049bb133111eb);
  return mixed ^ mixed >> 31;
}

/* From 0 up to, but without, 1. */
static inline double
random_fraction (uint64_t *state)
{
  return (double)(random_next (state) >> 11) * 0x1p-53;
}

static inline void
random_fill (uint64_t *state, void *buffer, size_t length)
{
  uint64_t bits = 0;

  for (size_t i = 0; i < length; i++, bits >>= 8) {
    if (i % 8 == 0)
      bits = random_next (state);
    ((uint8_t *)buffer)[i] = (uint8_t)bits;
  }
}

/* Fills ORDER with 0 to COUNT - 1, shuffled. */
static inline void
random_order (uint64_t *state, uint32_t *order, size_t count)
{
  for (size_t i = 0; i < count; i++) {
    size_t other = random_next (state) % (i + 1);

    order[i] = order[other];
    order[other] = (uint32_t)i;
  }
}

#endif
