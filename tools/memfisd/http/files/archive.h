/* A folder as a tar archive, made as it is sent, in constant memory. */

#ifndef MEMFIS_HTTP_ARCHIVE_H
#define MEMFIS_HTTP_ARCHIVE_H

#include "tools/memfisd/http/server/request.h"

/* On a worker: replies to a GET or HEAD of FOLDER, the request's target. */
void archive_send (struct request *request, const struct memfis_stat *folder);

#endif
