#include "tools/memfisd/http/server/md5.h"

#include <errno.h>
#include <gnutls/crypto.h>
#include <gnutls/gnutls.h>
#include <stdlib.h>
#include <string.h>

#define MD5_BYTES 16

struct md5_check {
  gnutls_hash_hd_t hash;
  unsigned char expected[MD5_BYTES];
};

int
md5_check_start (struct md5_check **started, const char *header)
{
  const gnutls_datum_t encoded = { (unsigned char *)header,
                                   (unsigned)strlen (header) };
  struct md5_check check;
  gnutls_datum_t decoded;

  if (gnutls_base64_decode2 (&encoded, &decoded) < 0)
    return -EINVAL;
  if (decoded.size == MD5_BYTES)
    memcpy (check.expected, decoded.data, MD5_BYTES);
  gnutls_free (decoded.data);
  if (decoded.size != MD5_BYTES)
    return -EINVAL;
  if (gnutls_hash_init (&check.hash, GNUTLS_DIG_MD5) < 0)
    return -ENOMEM;
  *started = malloc (sizeof check);
  if (*started == NULL) {
    gnutls_hash_deinit (check.hash, NULL);
    return -ENOMEM;
  }
  **started = check;
  return 0;
}

void
md5_check_add (struct md5_check *check, const void *data, size_t length)
{
  gnutls_hash (check->hash, data, length);
}

bool
md5_check_end (struct md5_check *check)
{
  unsigned char digest[MD5_BYTES];
  bool matches;

  if (check == NULL)
    return true;
  gnutls_hash_deinit (check->hash, digest);
  matches = memcmp (digest, check->expected, MD5_BYTES) == 0;
  free (check);
  return matches;
}
