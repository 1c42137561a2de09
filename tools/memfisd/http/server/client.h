/* Where a request comes from. */

#ifndef MEMFIS_HTTP_CLIENT_H
#define MEMFIS_HTTP_CLIENT_H

#include <netinet/in.h>

#include "tools/memfisd/http/server/request.h"

/* The peer's address or, behind a proxy, the last in X-Forwarded-For.  An IPv4
 * address is mapped.
 */
struct in6_addr client_address (const struct request *request);

/* Returns OUT. */
const char *client_describe (const struct request *request,
                             char out[INET6_ADDRSTRLEN]);

#endif
