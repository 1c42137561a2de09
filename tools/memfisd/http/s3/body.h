/* Takes the framing off a body, and holds it to all that the head says of it.
 * Hashing waits until the bytes leave the buffer, so that of a large body is
 * done by workers.
 */

#ifndef MEMFIS_S3_BODY_H
#define MEMFIS_S3_BODY_H

#include "tools/memfisd/http/s3/call.h"

#define WRONG_SUM                                                              \
  PROBLEM (400, "BadDigest", "the data does not match its checksum")

/* The checksum that a header gives; SUM_NONE if none does. */
struct problem stated_sum (const struct fields *headers, enum sum_kind *kind,
                           const char **value);

/* Unless IS_SUMMED, a checksum in the head is of something else. */
bool body_begin (struct request *request, bool is_summed);
void body_decode (struct request *request, const char *data, size_t size);

/* On a worker: moves a piece to the request's draft. */
void body_spill (struct request *request);

/* Also gives the body its tag. */
void body_check (struct request *request);

/* Adds the checksum, if there is one, to the reply. */
void body_reply_sum (struct request *request);

#endif
