/* Bytes that stay in the cache, unchanged, while something sends them.  A loan
 * outlasts changes to its file, and holds up nobody.
 */

#ifndef MEMFIS_CACHE_LOAN_H
#define MEMFIS_CACHE_LOAN_H

#include <sys/uio.h>

/* Start it zeroed. */
struct cache_loan {
  struct iovec *parts;
  size_t count, capacity;
  struct hold *holds;
};

/* For any thread.  Leaves LOAN empty. */
void cache_return (struct cache_loan *loan);

#endif
