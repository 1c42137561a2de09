/* Validators and conditional requests: RFC 9110's, and WebDAV's If header. */

#ifndef MEMFIS_HTTP_CONDITIONS_H
#define MEMFIS_HTTP_CONDITIONS_H

#include "tools/memfisd/http/access/locks.h"

#define ETAG_SIZE 38

/* With its quotes.  Returns OUT.  Only files have one.  That of an attached
 * disk is weak and matches nothing, since its bytes change unseen. */
const char *etag_format (const struct server *server,
                         const struct memfis_stat *stat, char out[ETAG_SIZE]);

/* Never in the future. */
time_t last_modified (const struct memfis_stat *stat);

/* Adds ETag and Last-Modified to the reply. */
void reply_validators (struct request *request, const struct memfis_stat *stat);

bool conditions_are_given (const struct request *request);

/* Returns 0 if the request may go on, otherwise its status: 304, 400 or 412.
 * STAT is the target's, or NULL if there is none.
 */
unsigned conditions_judge (const struct request *request,
                           const struct memfis_stat *stat);

/* For a STATUS from conditions_judge.  STAT is needed for a 304. */
void conditions_reply (struct request *request, unsigned status,
                       const struct memfis_stat *stat);

/* Whether If-Range, if given, lets the Range header count. */
bool conditions_allow_range (const struct request *request,
                             const struct memfis_stat *stat);

/* Changes the target, provided that it still has the version IF_VERSION.
 * Returns a result of the store, unless it has replied.
 */
typedef int change_function (struct request *request, uint64_t if_version,
                             void *context);

/* Calls CHANGE if the conditions hold and the locks allow it, as one atomic
 * step: if the target changes in between, all is judged again.  Returns as
 * CHANGE does, or replies.
 */
int conditions_guard (struct request *request, enum reach reach,
                      change_function *change, void *context);

#endif
