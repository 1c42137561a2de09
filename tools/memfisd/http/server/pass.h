/* One line of the users file or the keys file: a name, a secret, and whom they
 * stand for.  It is constant but for its atomic members.  Its roster holds it,
 * as does each request that came with it, and the last to let go frees it.
 */

#ifndef MEMFIS_HTTP_PASS_H
#define MEMFIS_HTTP_PASS_H

#include <stdatomic.h>
#include <stdbool.h>

#include "engine/shared/at.h"

#define PASS_DIGEST_SIZE 32

struct pass {
  atomic_size_t holders;
  atomic_bool is_withdrawn; /* A reload no longer found the line. */
  uint64_t serial;          /* Never 0, and never used again. */
  char *name, *secret;
  bool is_owners;         /* Then it has no user of its own. */
  struct store_user user; /* The pass owns its groups. */

  bool is_token;
  /* Of the token, or a keyed one of the password once that is verified. */
  unsigned char digest[PASS_DIGEST_SIZE];
  atomic_bool digest_is_claimed, digest_is_set;
};

/* Copies both strings.  The caller holds it.  NULL if memory is short. */
struct pass *pass_new (const char *name, const char *secret);

static inline struct pass *
pass_hold (struct pass *pass)
{
  atomic_fetch_add_explicit (&pass->holders, 1, memory_order_relaxed);
  return pass;
}

/* PASS may be NULL. */
void pass_release (struct pass *pass);

#endif
