/* Carries out a stream of the steps in engine/protocol/replica.h, for a mirror
 * or a restore, on the control socket and over HTTP.  It does nothing that its
 * user could not do call by call.  One thread at a time may use a replica.
 */

#ifndef MEMFISD_REPLICA_H
#define MEMFISD_REPLICA_H

#include "engine/protocol/replica.h"
#include "engine/store/store.h"

#define REPLICA_PAGE_NAMES 64
#define REPLICA_NAMES_BYTES (160 * KIB) /* Of one file's attributes. */

/* It owns nothing but *DRAFT, which its holder closes unless that is NULL. */
struct replica {
  struct store *store;
  const struct store_user *user;
  bool is_nameless; /* Nobody signed in, so files get no privileges. */
  struct store_file **draft;

  struct store_ledger ledger;
  bool is_open, has_stopped, has_overflowed;
  char top[MEMFIS_PATH_MAX + 1];
  size_t note_bytes;
  uint8_t notes[REPLICA_NOTES_LIMIT];
  union {
    struct memfis_entry page[REPLICA_PAGE_NAMES];
    char bytes[REPLICA_NAMES_BYTES];
  } scratch;
};

/* Free it with free.  NULL if there is no memory. */
struct replica *replica_new (struct store *store, const struct store_user *user,
                             struct store_file **draft);

/* Carries out the whole steps at the start of BYTES, and returns how many bytes
 * they took, or -EINVAL if one is malformed.  Other failures go in the notes.
 */
ssize_t replica_apply (struct replica *replica, const uint8_t *bytes,
                       size_t length);

#endif
