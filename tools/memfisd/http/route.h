/* Plain HTTP, WebDAV and the page, as one service. */

#ifndef MEMFIS_HTTP_ROUTE_H
#define MEMFIS_HTTP_ROUTE_H

#include "tools/memfisd/http/server/request.h"

/* The first member of a struct site. */
extern const struct service site_service;

#endif
