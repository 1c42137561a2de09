/* How plain HTTP and WebDAV say no. */

#ifndef MEMFIS_HTTP_REFUSALS_H
#define MEMFIS_HTTP_REFUSALS_H

#include "tools/memfisd/http/server/reply.h"

/* The site's explain. */
void refusal_explain (struct request *request, unsigned status, int code,
                      const char *cause);

/* As reply_errno, where a name was being made: no folder is a conflict. */
void reply_errno_making (struct request *request, int result);

/* For a RESULT of url_parse. */
void reply_bad_url (struct request *request, int result);

void reply_challenge (struct request *request, const char *why);
void reply_not_allowed (struct request *request, const char *why);

/* WebDAV's error body.  PATH, which may be NULL, is the resource at fault. */
void reply_condition (struct request *request, unsigned status,
                      const char *condition, const char *path);

/* Adds the Allow header for the request's target. */
void reply_allow (struct request *request);

#endif
