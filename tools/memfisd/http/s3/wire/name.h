/* From a bucket and a key to a path.  No two keys have one path, and none leads
 * out of its bucket.
 */

#ifndef MEMFIS_S3_NAME_H
#define MEMFIS_S3_NAME_H

#include "tools/memfisd/http/s3/wire/message.h"
#include "tools/memfisd/http/text/url.h"

#define KEY_LIMIT 1024

struct object_name {
  char bucket[MEMFIS_NAME_MAX + 1]; /* Either may be "". */
  char key[KEY_LIMIT + 1];
  char path[MEMFIS_NAME_MAX + 1 + KEY_LIMIT + 1];
  bool is_folder; /* The key ends in a slash, which the path lacks. */
};

/* Whether a file of that name can be part of a key. */
bool is_key_part (const char *name, size_t length);

/* Any folder of the root is one, whether or not S3 would have made it. */
bool is_bucket_name (const char *name);

struct problem name_set_key (struct object_name *name, const char *key);

/* ESCAPED is "/BUCKET/KEY" or, with a HOST_BUCKET, "/KEY". */
struct problem name_parse (struct object_name *name, const char *host_bucket,
                           struct span escaped);

#endif
