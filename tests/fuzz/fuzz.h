/* What libFuzzer calls, and how a target reports a broken promise. */

#ifndef MEMFIS_TESTS_FUZZ_FUZZ_H
#define MEMFIS_TESTS_FUZZ_FUZZ_H

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput (const uint8_t *data, size_t size);

#define expect(condition)                                                      \
  ((condition) ? (void)0                                                       \
               : (fprintf (stderr, "%s:%d: expected %s\n", __FILE__, __LINE__, \
                           #condition),                                        \
                  abort ()))

#endif
