#include "tools/memfisd/http/files/content-md5.h"

#include <errno.h>
#include <nettle/md5.h>
#include <stdlib.h>
#include <string.h>

#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/http/text/encoding.h"

struct check {
  struct md5_ctx hash;
  uint8_t expected[MD5_DIGEST_SIZE];
};

void
content_md5_begin (struct request *request)
{
  const char *header = request_header (request, HEADER_CONTENT_MD5);
  struct check *check;

  if (header == NULL)
    return;
  request->state = check = malloc (sizeof *check);
  if (check == NULL)
    reply_errno (request, -ENOMEM);
  else if (!base64_parse_exactly (header, check->expected, MD5_DIGEST_SIZE))
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "Content-MD5 is not 16 bytes in base 64");
  else
    md5_init (&check->hash);
}

void
content_md5_add (struct request *request, const char *data, size_t size)
{
  struct check *check = request->state;

  if (check != NULL)
    md5_update (&check->hash, size, (const uint8_t *)data);
  buffer_add (&request->body, data, size);
}

void
content_md5_check (struct request *request)
{
  struct check *check = request->state;
  uint8_t digest[MD5_DIGEST_SIZE];

  if (check == NULL)
    return;
  md5_digest (&check->hash, sizeof digest, digest);
  if (memcmp (digest, check->expected, sizeof digest) != 0)
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "the body does not match Content-MD5");
}
