/* Answers the calls that only read, where it can, within this process. */

#ifndef MEMFIS_CLIENT_DIRECT_H
#define MEMFIS_CLIENT_DIRECT_H

#include "engine/client/mapping.h"
#include "engine/shared/reader.h"

struct call;

/* Start it zeroed. */
struct direct {
  struct mapping *mapping; /* NULL if there is none. */
  struct reader reader;
  struct store_user user;
  uint32_t base; /* The inode at which paths start. */
};

/* If the regions cannot be mapped, all calls go to memfisd. */
void direct_begin (struct direct *direct, const int fds[WIRE_REGIONS],
                   struct desk *desk);
void direct_end (struct direct *direct);

/* Whether CALL is of a kind that might be answered. */
bool direct_is_for (const struct direct *direct, const struct call *call);

/* For such a call, once memfisd has answered all before it.  Returns its
 * result, or READER_DECLINES.
 */
int64_t direct_run (const struct direct *direct, const struct call *call);

#endif
