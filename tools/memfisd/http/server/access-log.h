/* The access log: the Common Log Format, then the seconds taken. */

#ifndef MEMFIS_HTTP_ACCESS_LOG_H
#define MEMFIS_HTTP_ACCESS_LOG_H

#include "tools/memfisd/http/server/request.h"

/* Returns a descriptor, which the caller closes.  "-" is standard output. */
int access_log_open (const char *path, struct error *error);

/* Makes FD, with no moment between, lead to what PATH names now. */
int access_log_reopen (int fd, const char *path, struct error *error);

/* From any loop.  A line that cannot be written is lost. */
void access_log_write (const struct request *request, int64_t duration);

#endif
