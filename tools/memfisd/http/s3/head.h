/* What a request's head says: of what it speaks, and who asks.  For the loop.
 * Each returns false if it has replied.
 */

#ifndef MEMFIS_S3_HEAD_H
#define MEMFIS_S3_HEAD_H

#include "tools/memfisd/http/s3/call.h"
#include "tools/memfisd/http/s3/keys.h"

/* Fills in the call's message and name. */
bool head_read (struct request *request);

/* Sets the user: the anonymous one, if nobody has signed. */
bool head_identify (struct request *request);

/* Whether a site that points its own name at this address could have sent it.
 */
bool head_has_foreign_host (const struct request *request);

/* The key that the call's claim names, which the request then holds; NULL if it
 * has replied. */
const struct pass *head_find_key (struct request *request);
void head_sign_in (struct request *request, const struct pass *key);

/* Holds the bucket to x-amz-expected-bucket-owner, which is a uid. */
bool head_has_right_owner (struct request *request);

/* Refuses the headers, or a form's fields, of features that are not built. */
bool head_is_feasible (struct request *request);

#endif
