/* Signing in with a password or token. */

#ifndef MEMFIS_HTTP_SIGN_IN_H
#define MEMFIS_HTTP_SIGN_IN_H

#include "tools/memfisd/http/server/request.h"

/* On the loop, for a request with an Authorization header: sets its user,
 * replies, or defers to a worker that does one of the two.
 */
void sign_in (struct request *request);

#endif
