/* Numbers that nobody can guess. */

#ifndef MEMFIS_BASE_RANDOM_H
#define MEMFIS_BASE_RANDOM_H

#include <stdint.h>
#include <stdlib.h>

/* Never 0, which can then mean "none". */
static inline uint64_t
random_token (void)
{
  uint64_t token;

  do
    arc4random_buf (&token, sizeof token);
  while (token == 0);
  return token;
}

#endif
