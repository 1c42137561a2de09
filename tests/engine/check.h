/* cmocka, with the headers that it wants first, and seeded randomness. */

#ifndef MEMFIS_TESTS_ENGINE_CHECK_H
#define MEMFIS_TESTS_ENGINE_CHECK_H

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static inline uint32_t
below (unsigned *seed, uint32_t limit)
{
  return (uint32_t)rand_r (seed) % limit;
}

#endif
