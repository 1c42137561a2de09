/* The names by which clients may come. */

#ifndef MEMFIS_HTTP_HOSTS_H
#define MEMFIS_HTTP_HOSTS_H

#include "tools/memfisd/http/server/request.h"

/* A site can point its own name at this address, and so make a browser take the
 * store for part of that site.  It cannot do so with the names accepted here.
 */
bool host_is_ours (const struct request *request,
                   const struct endpoint *endpoint, struct span host);

#endif
