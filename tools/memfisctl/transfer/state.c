#include "tools/memfisctl/transfer/state.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"
#include "engine/protocol/replica.h"

#define HEAD_SIZE 512
#define WORD "%55[!-~]"
#define DATE_FORMAT "%Y-%m-%dT%H:%M:%SZ"
#define HEAD_FORMAT(word, number)                                              \
  "memfis-copy 1\norigin " word "\nas-of " word "\ncursor " word               \
  "\nblurred " word "\narchive %" number "\nprogress %" number

_Static_assert(MEMFIS_CURSOR_SIZE == 56, "a WORD fits");

void
state_encode (const struct copy_state *state, struct text *text)
{
  const time_t seconds = state->time / SECOND;
  char head[HEAD_SIZE], date[MEMFIS_CURSOR_SIZE];
  struct tm parts;

  strftime (date, sizeof date, DATE_FORMAT, gmtime_r (&seconds, &parts));
  snprintf (head, sizeof head, HEAD_FORMAT ("%s", PRIu64) "\npartial %d\n\n",
            state->origin, date, state->cursor, state->blurred, state->number,
            state->progress, state->is_partial);
  text->length = 0;
  text_add (text, head, strlen (head));
  if (state->is_partial)
    text_add (text, state->reached, strlen (state->reached) + 1);
  /* With too many to list, the top folder is owed. */
  if (text->length + state->owed.length > REPLICA_STATE_LIMIT)
    text_add (text, "", 1);
  else if (state->owed.length > 0)
    text_add (text, state->owed.bytes, state->owed.length);
}

bool
state_decode (struct copy_state *state, const void *bytes, size_t length)
{
  const char *paths = memmem (bytes, MIN (length, HEAD_SIZE), "\n\n", 2);
  const char *end = (const char *)bytes + length;
  char head[HEAD_SIZE] = "", date[MEMFIS_CURSOR_SIZE], partial;
  struct tm parts = { 0 };

  state_clear (state);
  if (paths == NULL)
    return false;
  memcpy (head, bytes, (size_t)(paths - (const char *)bytes));
  paths += 2;
  /* NOLINTNEXTLINE(cert-err34-c): a number out of range matches no archive. */
  if (sscanf (head, HEAD_FORMAT (WORD, SCNu64) "\npartial %c", state->origin,
              date, state->cursor, state->blurred, &state->number,
              &state->progress, &partial) != 7 ||
      strptime (date, DATE_FORMAT, &parts) == NULL ||
      (paths < end && end[-1] != '\0'))
    return false;
  state->time = clock_from_timespec ((struct timespec){ timegm (&parts), 0 });
  state->is_partial = partial == '1';
  if (state->is_partial) {
    if (paths == end || strlen (paths) > MEMFIS_PATH_MAX)
      return false;
    paths += stpcpy (state->reached, paths) - state->reached + 1;
  }
  if (paths < end)
    text_add (&state->owed, paths, (size_t)(end - paths));
  return true;
}

void
state_clear (struct copy_state *state)
{
  free (state->owed.bytes);
  *state = (struct copy_state){ 0 };
}
