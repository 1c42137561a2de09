/* The handlers of plain HTTP, each in the file named beside it. */

#ifndef MEMFIS_HTTP_FILES_H
#define MEMFIS_HTTP_FILES_H

#include "tools/memfisd/http/server/request.h"

extern const struct handler get_handler;                 /* get.c */
extern const struct handler put_handler, append_handler; /* upload.c */
extern const struct handler delete_handler;              /* delete.c */

/* listing.c, on a worker: the reply to a GET of a folder. */
void list_folder (struct request *request, const struct memfis_stat *folder);

/* delete.c, on a worker: removes all at AT.  If that stops at a name inside, it
 * replies with 207 to say so.
 */
int delete_tree (struct request *request, const struct store_at *at);

#endif
