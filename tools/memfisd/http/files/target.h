/* What a request says of its target. */

#ifndef MEMFIS_HTTP_TARGET_H
#define MEMFIS_HTTP_TARGET_H

#include "tools/memfisd/http/server/request.h"

/* Stats the target, which must be a folder if its URL ends in a slash.  Replies
 * and returns false if there is none.
 */
bool find_target (struct request *request, uint32_t flags,
                  struct memfis_stat *stat);

enum depth {
  DEPTH_ZERO,
  DEPTH_ONE,
  DEPTH_INFINITY,
  DEPTH_INVALID
};

enum depth read_depth (const struct request *request);

/* MEMFIS_PARENTS, unless the server is strict. */
uint32_t parents_flag (const struct request *request);

#endif
