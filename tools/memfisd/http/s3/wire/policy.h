/* The policy of a browser's upload: what its signer lets the form say. */

#ifndef MEMFIS_S3_POLICY_H
#define MEMFIS_S3_POLICY_H

#include <stdint.h>
#include <time.h>

#include "tools/memfisd/http/s3/wire/message.h"

struct size_range {
  uint64_t least, most;
};

/* Holds FORM, which has a policy, to it.  Gives the SIZES that the file may
 * have. */
struct problem policy_check (const struct fields *form, const char *bucket,
                             time_t now, struct size_range *sizes);

#endif
