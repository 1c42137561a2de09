/* The handlers, each in the file named beside it. */

#ifndef MEMFIS_HTTP_HANDLERS_H
#define MEMFIS_HTTP_HANDLERS_H

#include "tools/memfisd/http/server/request.h"
#include "tools/memfisd/http/text/xml.h"

/* Never NULL. */
const struct handler *route (const struct request *request);

extern const struct handler get_handler;                   /* download.c */
extern const struct handler put_handler, append_handler;   /* upload.c */
extern const struct handler delete_handler, mkcol_handler; /* names.c */
extern const struct handler transfer_handler;              /* transfer.c */
extern const struct handler propfind_handler;              /* propfind.c */
extern const struct handler proppatch_handler;             /* proppatch.c */
extern const struct handler lock_handler, unlock_handler;  /* locking.c */
extern const struct handler page_handler;                  /* page.c */
extern const struct handler health_handler, metrics_handler,
    status_handler; /* reports.c */

/* listing.c, on a worker: the reply to a GET of a folder. */
void list_folder (struct request *request, const struct memfis_stat *folder);

/* What several handlers need (route.c). */

/* Stats the target, which must be a folder if its URL ends in a slash.  Replies
 * and returns false if there is none.
 */
bool find_target (struct request *request, uint32_t flags,
                  struct memfis_stat *stat);

/* Parses the body, whose root must be WebDAV's element NAME.  Replies and
 * returns NULL if it is not.  The caller frees the tree.
 */
struct xml *read_xml_body (struct request *request, const char *name);

enum depth {
  DEPTH_ZERO,
  DEPTH_ONE,
  DEPTH_INFINITY,
  DEPTH_INVALID
};

enum depth read_depth (const struct request *request);

/* MEMFIS_PARENTS, unless the server is strict. */
uint32_t parents_flag (const struct request *request);

#endif
