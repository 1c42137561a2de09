/* A bucket's lifecycle rules, between S3's XML and the store's form.  What the
 * store has no use for is in each rule's note.
 */

#ifndef MEMFIS_S3_LIFECYCLE_H
#define MEMFIS_S3_LIFECYCLE_H

#include "engine/store/rules.h"
#include "tools/memfisd/http/s3/wire/document.h"

#define LIFECYCLE_ROOT "LifecycleConfiguration"

struct lifecycle {
  size_t count;
  struct store_lifecycle_rule rules[STORE_LIFECYCLE_LIMIT];
};

/* It refuses any rule that would not be enforced in full. */
struct problem lifecycle_read (struct lifecycle *lifecycle,
                               const struct xml *root);

/* Adds the rules, without the root element. */
void lifecycle_write (const struct lifecycle *lifecycle, struct buffer *out);

/* When an upload for KEY that BEGAN then is to be aborted, or 0. */
int64_t lifecycle_abort_time (const struct lifecycle *lifecycle,
                              const char *key, int64_t began);

#endif
