/* A bucket's objects in the byte order of their whole keys.  A folder sorts as
 * its name and a slash, so "a-b" and "a.b" come before all in "a".  The cost
 * follows what is visited, not what the bucket holds.
 */

#ifndef MEMFIS_S3_WALK_H
#define MEMFIS_S3_WALK_H

#include "tools/memfisd/http/s3/call.h"

enum verdict {
  WALK_ON,
  WALK_PAST,
  WALK_STOP
};

struct walk {
  const struct request *request;
  /* Before a folder is entered.  WALK_PAST leaves it out. */
  enum verdict (*meet) (struct walk *walk, const char *key);
  enum verdict (*visit) (struct walk *walk, const char *key,
                         const struct memfis_stat *stat, const struct tag *tag);
};

/* Walks the keys from FROM on, in the folder that its first TOP bytes name.  It
 * leaves out folders below that one which the user cannot read.
 */
int walk_keys (struct walk *walk, const char *from, size_t top,
               bool is_inclusive);

#endif
