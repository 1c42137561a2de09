/* The keys file.  Any thread may look up, and then releases the key. */

#ifndef MEMFIS_S3_KEYS_H
#define MEMFIS_S3_KEYS_H

#include "engine/base/error.h"
#include "tools/memfisd/http/access/roster.h"
#include "tools/memfisd/http/s3/wire/signature.h"

#define ACCESS_KEY_LIMIT 128

/* Free *KEYS even after a failure. */
int keys_load (struct roster **keys, const char *path, struct error *error);

struct pass *keys_find (struct roster *keys, struct span name);

#endif
