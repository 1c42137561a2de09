/* The request headers that matter here, found in one pass. */

#ifndef MEMFIS_HTTP_HEADERS_H
#define MEMFIS_HTTP_HEADERS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct MHD_Connection;

enum header {
  HEADER_HOST,
  HEADER_CONTENT_LENGTH,
  HEADER_ACCEPT,
  HEADER_AUTHORIZATION,
  HEADER_CONTENT_ENCODING,
  HEADER_CONTENT_MD5,
  HEADER_CONTENT_RANGE,
  HEADER_DEPTH,
  HEADER_DESTINATION,
  HEADER_EXPECT,
  HEADER_IF,
  HEADER_IF_MATCH,
  HEADER_IF_MODIFIED_SINCE,
  HEADER_IF_NONE_MATCH,
  HEADER_IF_RANGE,
  HEADER_IF_UNMODIFIED_SINCE,
  HEADER_LOCK_TOKEN,
  HEADER_OC_CHUNKED,
  HEADER_ORIGIN,
  HEADER_OVERWRITE,
  HEADER_RANGE,
  HEADER_SEC_FETCH_SITE,
  HEADER_TIMEOUT,
  HEADER_TRANSFER_ENCODING,
  HEADER_X_FORWARDED_FOR,
  HEADER_X_OC_MTIME,
  HEADER_COUNT
};

/* Values are trimmed, and those of a repeated header are joined with commas.
 * They last until headers_free or the end of the request.
 */
struct headers {
  const char *value[HEADER_COUNT]; /* NULL if absent. */
  uint32_t allocated;              /* A bit for each value. */
  bool failed;                     /* Out of memory. */
  bool is_malformed;
};

/* HEADERS starts zeroed.  They lie from START to END in the library's buffer.
 */
void headers_read (struct headers *headers, struct MHD_Connection *connection,
                   const char *start, const char *end);
/* Whether this libmicrohttpd, one before 1.0, lets broken lines through. */
bool headers_may_be_mangled (void);

void headers_free (struct headers *headers);

/* Whether the header is present and equals VALUE, in any case. */
bool header_is (const struct headers *headers, enum header header,
                const char *value);

bool header_name_is_token (const char *text, size_t length);

/* Reads TEXT, which must be all digits and below 2^63. */
bool parse_decimal (const char *text, uint64_t *number);

#endif
