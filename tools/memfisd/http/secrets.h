/* The files of users, keys and the certificate, read as one. */

#ifndef MEMFIS_HTTP_SECRETS_H
#define MEMFIS_HTTP_SECRETS_H

#include "tools/memfisd/http/access/roster.h"
#include "tools/memfisd/http/server/certificate.h"

/* In both, what is not asked for is NULL. */
struct secret_paths {
  const char *users, *keys, *chain, *private_key;
};

struct secrets {
  struct roster *users, *keys;
  struct certificate *certificate;
};

/* Then takes from PATHS those that are pipes, which can be read only once.
 * For both of these, call secrets_free even after a failure.
 */
int secrets_load (struct secrets *secrets, struct secret_paths *paths,
                  struct error *error);

/* Never waits for a pipe. */
int secrets_load_again (struct secrets *secrets,
                        const struct secret_paths *paths, struct error *error);

void secrets_free (struct secrets *secrets);

#endif
