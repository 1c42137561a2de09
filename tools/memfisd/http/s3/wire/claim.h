/* What a request says of who signed it, how and when. */

#ifndef MEMFIS_S3_CLAIM_H
#define MEMFIS_S3_CLAIM_H

#include <time.h>

#include "tools/memfisd/http/s3/wire/message.h"
#include "tools/memfisd/http/text/url.h"

#define V4_ALGORITHM "AWS4-HMAC-SHA256"
#define V4_DATE_LENGTH 16 /* 20260131T120000Z */
#define SCOPE_LIMIT 127

enum scheme {
  SCHEME_NONE,
  SCHEME_V2,
  SCHEME_V4
};

/* The spans lie in the message's texts. */
struct claim {
  enum scheme scheme;
  bool is_presigned;
  struct span access_key, signature;
  struct span signed_headers;  /* These three are V4's. */
  char scope[SCOPE_LIMIT + 1]; /* DAY/REGION/s3/aws4_request */
  char date[V4_DATE_LENGTH + 1];
};

/* Also checks that the claim is valid at the time NOW. */
struct problem claim_read (struct claim *claim, const struct message *message,
                           time_t now);

/* From the fields of a form, whose policy has its own expiry. */
struct problem claim_read_form (struct claim *claim, const struct fields *form);

#endif
