/* From a request's body to a file.  A small body is held, and stored in one
 * call.  A large one goes, a piece at a time, into the request's draft, which
 * gets its name at the end.
 */

#ifndef MEMFIS_HTTP_DRAFT_H
#define MEMFIS_HTTP_DRAFT_H

#include "tools/memfisd/http/files/metadata.h"

#define PIECE_SIZE MIB

/* What a file appears with, beside its bytes. */
struct outfit {
  struct memfis_attributes attributes;
  struct metadata metadata;
  const char *extra_name; /* Of one more extended attribute, */
  struct buffer extra;    /* unless this is empty. */
};

void outfit_init (struct outfit *outfit, const char *extra_name);

/* New content must not open a private file to others, or close a shared one. */
void keep_permissions (const struct request *request, const struct store_at *at,
                       const struct memfis_stat *old,
                       struct memfis_attributes *attributes);

/* On a worker: moves the first LENGTH bytes of the body's buffer to the draft.
 */
int draft_take (struct request *request, size_t length);

/* Stores the draft, if there is one, and the rest of the body, as store_put
 * would.  It can be tried again.
 */
int draft_commit (struct request *request, const struct store_at *at,
                  const struct outfit *outfit, struct memfis_stat *stat);

/* On a worker, so that the loop need not.  There may be none. */
void draft_close (struct request *request);

#endif
