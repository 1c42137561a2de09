/* Making a request's reply.  A later reply takes the place of an earlier one.
 * If memory runs out, the connection is closed instead.
 */

#ifndef MEMFIS_HTTP_REPLY_H
#define MEMFIS_HTTP_REPLY_H

#include <jansson.h>

#include "tools/memfisd/http/server/request.h"

/* For logs and metrics: the client left before there was a reply. */
#define STATUS_ABANDONED 499

/* Takes over RESPONSE, which may be NULL.  LENGTH is for the counters. */
void reply_with (struct request *request, unsigned status,
                 struct MHD_Response *response, uint64_t length);

void reply_empty (struct request *request, unsigned status);
void reply_data (struct request *request, unsigned status, const void *data,
                 size_t length);

/* Leaves TEXT empty. */
void reply_text (struct request *request, unsigned status, const char *type,
                 struct buffer *text);
void reply_xml (struct request *request, unsigned status, struct buffer *text);

/* Takes the reference to VALUE, which is NULL if memory ran out. */
void reply_json (struct request *request, json_t *value);

/* Adds a header to the reply that was just made. */
void reply_header (struct request *request, const char *name,
                   const char *value);

/* One line of plain text that names the cause. */
void reply_line (struct request *request, unsigned status, const char *format,
                 ...) __attribute__ ((format (printf, 3, 4)));

/* For RESULT, a negative errno from the store. */
void reply_errno (struct request *request, int result);

/* The same where a name was being made, so a missing folder is a conflict. */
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
