/* How far a copy has come, to and from its bytes: lines of a word and a value,
 * then an empty line, then paths that each end with a NUL.
 */

#ifndef MEMFISCTL_STATE_H
#define MEMFISCTL_STATE_H

#include "tools/memfisctl/transfer/pax.h"

/* In place of a cursor: later than any that there was when this was written. */
#define CURSOR_UNKNOWN "unknown"

/* Start it zeroed. */
struct copy_state {
  uint64_t number;                 /* Of a chain's latest archive. */
  char origin[MEMFIS_CURSOR_SIZE]; /* Tells that, or a mirror's source. */
  /* Of a restore that was cut short: 1 more than the steps that it has done. */
  uint64_t progress;
  int64_t time; /* The copy has all changes up to then. */
  char cursor[MEMFIS_CURSOR_SIZE];
  /* The copy may show some of the changes up to this cursor already. */
  char blurred[MEMFIS_CURSOR_SIZE];
  /* If the first copy is not complete, the last path that it has. */
  bool is_partial;
  char reached[MEMFIS_PATH_MAX + 1];
  struct text owed; /* What could not be copied. */
};

/* Replaces TEXT's bytes with at most REPLICA_STATE_LIMIT. */
void state_encode (const struct copy_state *state, struct text *text);

/* From bytes that are not trusted. */
bool state_decode (struct copy_state *state, const void *bytes, size_t length);

void state_clear (struct copy_state *state);

#endif
