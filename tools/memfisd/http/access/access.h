/* Who is asking, and whether the request may come in at all. */

#ifndef MEMFIS_HTTP_ACCESS_H
#define MEMFIS_HTTP_ACCESS_H

#include "tools/memfisd/http/server/request.h"

/* On the loop: sets the request's user, or replies.  May defer. */
void access_identify (struct request *request);

#endif
