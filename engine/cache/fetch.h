/* Bringing pages in from the device; private to this folder. */

#ifndef MEMFIS_CACHE_FETCH_H
#define MEMFIS_CACHE_FETCH_H

#include "engine/cache/pages.h"

/* With the lock, which it releases while it waits: makes [ADDRESS, END) valid.
 * Returns -EWOULDBLOCK if the cache cannot, or -ETIMEDOUT.  Unless it MAY_WAIT
 * it only looks, and returns -EINPROGRESS for what is on its way.
 */
int pages_await (struct cache *cache, uint64_t address, uint64_t end,
                 bool may_wait);

#endif
