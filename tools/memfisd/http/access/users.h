/* The users file: who may sign in, and as which user of the store.  Any thread
 * may look up.  What a lookup returns lasts until users_free.
 */

#ifndef MEMFIS_HTTP_USERS_H
#define MEMFIS_HTTP_USERS_H

#include "engine/base/text-file.h"
#include "engine/store/store.h"

struct account {
  char *name;
  struct store_user user;
};

struct users;

/* Uses up FILE's lines.  Free *USERS even after a failure. */
int users_parse (struct users **users, struct text_file *file,
                 struct error *error);
void users_free (struct users *users);

/* Quick: knows tokens, and passwords that users_verify has accepted.  NAME is
 * NULL for a bearer token.
 */
const struct account *users_recognise (struct users *users, const char *name,
                                       const char *secret);

/* Slow on purpose: hashes PASSWORD, even if NAME is unknown. */
const struct account *users_verify (struct users *users, const char *name,
                                    const char *password);

#endif
