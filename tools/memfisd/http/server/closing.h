/* Two things that libmicrohttpd leaves undone at the end of a connection.
 *
 * It misses a hang-up that arrives together with data, so a broken upload would
 * keep its blocks until the idle limit.  And it closes a socket on which a body
 * is still coming, so the reset may overtake the reply that says why.
 *
 * For one thread.
 */

#ifndef MEMFIS_HTTP_CLOSING_H
#define MEMFIS_HTTP_CLOSING_H

#include <stdbool.h>

struct closing;

/* NULL, with errno, on failure. */
struct closing *closing_new (void);
void closing_free (struct closing *closing);

void closing_watch (struct closing *closing, int fd);

/* FD is about to be closed.  If MORE_IS_COMING, or there are unread bytes, the
 * connection is kept open and drained for a few seconds.
 */
void closing_forget (struct closing *closing, int fd, bool more_is_coming);

void closing_tend (struct closing *closing);

/* Milliseconds within which closing_tend must be called, or -1 for never. */
int closing_timeout (const struct closing *closing);

#endif
