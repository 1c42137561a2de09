/* What a request wants of a new object, beside its bytes.  Each of these fills
 * in the call, or replies and returns false.
 */

#ifndef MEMFIS_S3_WISHES_H
#define MEMFIS_S3_WISHES_H

#include "tools/memfisd/http/s3/call.h"

/* Tags are stored as the header has them: NAME=VALUE&..., escaped. */
#define TAGS_LIMIT MEMFIS_XATTR_VALUE_MAX
#define OBJECT_TAG_LIMIT 10
#define BUCKET_TAG_LIMIT 50

bool wishes_read_metadata (struct request *request);
bool wishes_read_tags (struct request *request);

/* A canned ACL, as the mode of a folder. */
bool wishes_read_mode (struct request *request);

/* All three. */
bool wishes_read (struct request *request);

/* From a Tagging document. */
struct problem tags_parse (struct buffer *tags, const struct buffer *document,
                           size_t limit);

/* As the store's user sees them at AT; empty if there are none. */
int tags_load (struct buffer *tags, const struct request *request,
               const struct store_at *at);

#endif
