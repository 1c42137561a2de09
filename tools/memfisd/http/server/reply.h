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

/* These two take over the body: memory from malloc, or a loan. */
void reply_taking (struct request *request, unsigned status, void *data,
                   size_t length);
void reply_lent (struct request *request, unsigned status,
                 struct cache_loan *loan, uint64_t length);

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

/* The same, in the place of any that it has of that name. */
void reply_replace_header (struct request *request, const char *name,
                           const char *value);

void reply_plain (struct request *request, unsigned status, const char *line);

/* A failure, with one line that names the cause, in the service's form. */
void reply_line (struct request *request, unsigned status, const char *format,
                 ...) __attribute__ ((format (printf, 3, 4)));

/* For RESULT, a negative errno from the store. */
void reply_errno (struct request *request, int result);

#endif
