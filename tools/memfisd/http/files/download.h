/* Sending one version of a file, whole or in ranges, for any protocol. */

#ifndef MEMFIS_HTTP_DOWNLOAD_H
#define MEMFIS_HTTP_DOWNLOAD_H

#include "tools/memfisd/http/files/metadata.h"

struct edition {
  struct memfis_stat stat;
  struct metadata metadata;
};

struct presenter {
  uint32_t walk_flags;
  int range_limit; /* A request for more gets the whole file. */
  /* Replies and returns false if a condition does not hold. */
  bool (*judge) (struct request *request, const struct edition *edition);
  bool (*allows_range) (const struct request *request,
                        const struct edition *edition);
  const char *(*type_of) (const struct request *request,
                          const struct edition *edition);
  /* Adds the protocol's own headers to the reply. */
  void (*describe) (struct request *request, const struct edition *edition);
};

/* Answers a GET or HEAD of the request's path, or returns a negative errno.
 * FLAGS is STORE_NOWAIT on the loop.
 */
int download_send (struct request *request, const struct presenter *presenter,
                   uint32_t flags);

#endif
