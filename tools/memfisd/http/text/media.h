/* Content types, by a name's extension. */

#ifndef MEMFIS_HTTP_MEDIA_H
#define MEMFIS_HTTP_MEDIA_H

#include <stdbool.h>

const char *media_type (const char *path);

/* Whether a browser would run scripts in a document of this TYPE. */
bool media_is_active (const char *type);

#endif
