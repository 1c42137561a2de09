/* The handlers of plain HTTP, each in the file named beside it. */

#ifndef MEMFIS_HTTP_FILES_H
#define MEMFIS_HTTP_FILES_H

#include "tools/memfisd/http/server/request.h"

extern const struct handler get_handler;                 /* download.c */
extern const struct handler put_handler, append_handler; /* upload.c */
extern const struct handler delete_handler;              /* delete.c */

/* listing.c, on a worker: the reply to a GET of a folder. */
void list_folder (struct request *request, const struct memfis_stat *folder);

#endif
