/* The web front: HTTP, WebDAV and the page.
 *
 * listener.c deals connections out to a few event loops (loop.c).  There
 * request.c takes each request through its stages and calls the handler of its
 * method (handlers.h).  What RAM can answer is answered on the loop; for all
 * else the connection is suspended while a worker waits in its place.
 */

#ifndef MEMFIS_HTTP_HTTP_H
#define MEMFIS_HTTP_HTTP_H

#include "tools/memfisd/front.h"

extern const struct front http_front;

#endif
