/* The handlers of the server's own routes: the page, and monitoring. */

#ifndef MEMFIS_HTTP_PAGE_H
#define MEMFIS_HTTP_PAGE_H

#include "tools/memfisd/http/server/request.h"

extern const struct handler cluster_handler; /* cluster.c */
extern const struct handler page_handler;    /* page.c */
extern const struct handler health_handler, metrics_handler,
    status_handler; /* reports.c */

#endif
