/* The keys file.  Any thread may look up, and the result lasts until keys_free.
 */

#ifndef MEMFIS_S3_KEYS_H
#define MEMFIS_S3_KEYS_H

#include "engine/base/error.h"
#include "tools/memfisd/http/access/identity.h"
#include "tools/memfisd/http/s3/wire/signature.h"

#define ACCESS_KEY_LIMIT 128

struct key {
  char name[ACCESS_KEY_LIMIT + 1];
  char secret[SECRET_LIMIT + 1];
  bool is_owners; /* Then it has no user of its own. */
  struct store_user user;
};

struct keys;

/* Free *KEYS even after a failure. */
int keys_load (struct keys **keys, const char *path, struct error *error);
void keys_free (struct keys *keys);

const struct key *keys_find (const struct keys *keys, struct span name);

#endif
