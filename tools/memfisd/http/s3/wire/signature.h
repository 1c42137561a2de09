/* Checking signatures, V4 and V2.  Comparisons take constant time. */

#ifndef MEMFIS_S3_SIGNATURE_H
#define MEMFIS_S3_SIGNATURE_H

#include <nettle/hmac.h>

#include "tools/memfisd/http/s3/wire/claim.h"
#include "tools/memfisd/http/text/encoding.h"

#define SECRET_LIMIT 128
#define SHA256_HEX_SIZE HEX_SIZE (SHA256_DIGEST_SIZE)
#define UNSIGNED_PAYLOAD "UNSIGNED-PAYLOAD"
#define PAYLOAD_HEADER "x-amz-content-sha256"

#define WRONG_SIGNATURE                                                        \
  PROBLEM (403, "SignatureDoesNotMatch",                                       \
           "the signature does not match: check the secret key")

/* V4's signatures of chunks, each of which covers the one before. */
struct chain {
  const struct claim *claim;
  struct hmac_sha256_ctx key;
  char latest[SHA256_HEX_SIZE];
};

/* For V4, it also begins CHAIN, which needs CLAIM from then on. */
struct problem signature_check (const struct claim *claim,
                                const struct message *message,
                                const char *secret, struct chain *chain);

struct problem signature_check_policy (const struct claim *claim,
                                       const char *policy, const char *secret);

/* Whether SIGNATURE is the next one, for the chunk or the trailer whose bytes
 * are in CONTENT.  That is then empty again.
 */
bool chain_extend (struct chain *chain, bool is_trailer,
                   struct sha256_ctx *content, const char *signature);

#endif
