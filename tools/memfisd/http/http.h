/* The web front.  A folder uses only those below it here:
 *
 *   page/     the page, and monitoring
 *   s3/       S3, which does not know of the next
 *   webdav/   WebDAV's methods
 *   files/    plain HTTP: GET, PUT, append, DELETE and listings
 *   access/   who may do what: users, conditions and locks
 *   server/   connections, event loops, requests and replies
 *   text/     URLs, dates, XML and other forms of text
 *
 * The listener deals connections out to a few event loops.  There each request
 * goes through its stages, and meets the handler that its service chooses.
 * What RAM can answer is answered on the loop; for all else the connection is
 * suspended while a worker waits in its place.
 */

#ifndef MEMFIS_HTTP_HTTP_H
#define MEMFIS_HTTP_HTTP_H

#include "tools/memfisd/front.h"

extern const struct front http_front;

#endif
