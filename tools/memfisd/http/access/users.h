/* The users file: who may sign in, and as which user of the store.  Any thread
 * may look up, and then releases the pass that it got.
 */

#ifndef MEMFIS_HTTP_USERS_H
#define MEMFIS_HTTP_USERS_H

#include "engine/base/error.h"
#include "tools/memfisd/http/access/roster.h"

/* Free *USERS even after a failure. */
int users_load (struct roster **users, const char *path, struct error *error);

/* Quick: knows tokens, and passwords that users_verify has accepted.  NAME is
 * NULL for a bearer token.
 */
struct pass *users_recognise (struct roster *users, const char *name,
                              const char *secret);

/* Slow on purpose: hashes PASSWORD, even if NAME is unknown. */
struct pass *users_verify (struct roster *users, const char *name,
                           const char *password);

#endif
