/* The handlers of WebDAV, each in the file named beside it. */

#ifndef MEMFIS_HTTP_WEBDAV_H
#define MEMFIS_HTTP_WEBDAV_H

#include "tools/memfisd/http/server/request.h"

extern const struct handler mkcol_handler;                /* mkcol.c */
extern const struct handler transfer_handler;             /* transfer.c */
extern const struct handler propfind_handler;             /* propfind.c */
extern const struct handler proppatch_handler;            /* proppatch.c */
extern const struct handler lock_handler, unlock_handler; /* locking.c */

#endif
