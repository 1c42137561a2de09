/* The aws-chunked framing of a body, signed or not, with its trailer. */

#ifndef MEMFIS_S3_CHUNKS_H
#define MEMFIS_S3_CHUNKS_H

#include "tools/memfisd/http/s3/wire/signature.h"
#include "tools/memfisd/http/s3/wire/sum.h"

#define CHUNK_LINE_LIMIT 255

struct chunks {
  struct chain *chain; /* NULL if they are not signed. */
  enum {
    CHUNKS_AT_SIZE,
    CHUNKS_IN_DATA,
    CHUNKS_AFTER_DATA,
    CHUNKS_IN_TRAILER
  } place;
  uint64_t left; /* Of this chunk. */
  struct sha256_ctx content;
  char signature[SHA256_HEX_SIZE];
  char line[CHUNK_LINE_LIMIT + 1];
  size_t line_length;
  unsigned trailer_lines;
  bool is_trailer_signed;
  enum sum_kind sum_kind; /* In the trailer. */
  char sum[SUM_TEXT_SIZE];
};

void chunks_begin (struct chunks *chunks, struct chain *chain);

/* Adds the data among the next SIZE bytes to OUT.  None of it is to be trusted
 * before chunks_end has passed.
 */
struct problem chunks_add (struct chunks *chunks, const char *data, size_t size,
                           struct buffer *out);
struct problem chunks_end (struct chunks *chunks);

#endif
