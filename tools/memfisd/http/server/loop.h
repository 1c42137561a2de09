/* An event loop: one thread that drives one libmicrohttpd daemon. */

#ifndef MEMFIS_HTTP_LOOP_H
#define MEMFIS_HTTP_LOOP_H

#include "tools/memfisd/http/server/request.h"

/* NULL, with errno, on failure. */
struct loop *loop_start (struct server *server, unsigned index);

/* The server is stopping.  Sends the replies that workers are still making,
 * closes all connections, and frees LOOP, which may be NULL.
 */
void loop_stop (struct loop *loop);

/* From any thread: takes over the socket FD, which the caller has counted in
 * the server's connections.
 */
void loop_adopt (struct loop *loop, int fd, struct service *service);

#endif
