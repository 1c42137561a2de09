/* The files of assets/, which the build turns into C. */

#ifndef MEMFIS_HTTP_ASSETS_H
#define MEMFIS_HTTP_ASSETS_H

#include <stddef.h>

struct asset {
  const char *name;
  const unsigned char *data;
  size_t length;
};

/* Ends with a NULL name. */
extern const struct asset assets[];

#endif
