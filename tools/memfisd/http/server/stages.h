/* The stages of a request, on its loop. */

#ifndef MEMFIS_HTTP_STAGES_H
#define MEMFIS_HTTP_STAGES_H

#include "tools/memfisd/http/server/request.h"

/* Takes REQUEST as far as it can go.  DATA and SIZE are libmicrohttpd's.
 * Returns false if the connection must be closed.
 */
bool request_advance (struct request *request, const char *data, size_t *size);

/* Whether the head leaves the library too little room for a reply. */
bool request_head_is_large (struct MHD_Connection *connection);

/* Answers past the library, which may have no room left to make a reply in. */
void request_refuse_head (const struct server *server,
                          struct MHD_Connection *connection,
                          bool blames_target);

/* Counts and logs REQUEST, and frees what it holds.  Returns the time. */
int64_t request_finish (struct request *request);

#endif
