#include "tools/memfisd/http/s3/body.h"

#include "engine/base/text.h"

#define STREAMING "STREAMING-"

struct problem
stated_sum (const struct fields *headers, enum sum_kind *kind,
            const char **value)
{
  *kind = SUM_NONE;
  *value = NULL;
  FOR_EACH_FIELD (header, headers) {
    const char *rest = header->name + strlen (SUM_HEADER_PREFIX);

    if (!name_starts_with (header->name, SUM_HEADER_PREFIX) ||
        strcasecmp (rest, "algorithm") == 0 || strcasecmp (rest, "type") == 0 ||
        strcasecmp (rest, "mode") == 0)
      continue;
    if (*kind != SUM_NONE)
      return PROBLEM (400, "InvalidRequest",
                      "a request has one checksum at most");
    *kind = sum_find (header->name);
    *value = header->value;
    if (*kind == SUM_NONE)
      return PROBLEM (
          501, "NotImplemented",
          "the checksums are CRC32, CRC32C, CRC64NVME, SHA1 and SHA256");
  }
  return NO_PROBLEM;
}

static struct problem
begin_chunks (struct call *call, const char *kind)
{
  const struct fields *headers = &call->message.headers;
  const char *length = fields_find (headers, "x-amz-decoded-content-length");
  const bool is_signed = strcmp (kind, V4_ALGORITHM "-PAYLOAD") == 0 ||
                         strcmp (kind, V4_ALGORITHM "-PAYLOAD-TRAILER") == 0;
  uint64_t number = 0;

  if (!is_signed && strcmp (kind, UNSIGNED_PAYLOAD "-TRAILER") != 0)
    return PROBLEM (501, "NotImplemented",
                    "chunks are unsigned, or signed with " V4_ALGORITHM);
  if (is_signed && call->claim.scheme != SCHEME_V4)
    return PROBLEM (400, "InvalidRequest", "signed chunks need a V4 signature");
  if (length != NULL && !parse_decimal (length, &number))
    return PROBLEM (400, "InvalidArgument",
                    "x-amz-decoded-content-length is no number");
  call->body.is_chunked = true;
  call->body.stated_length = length != NULL ? (int64_t)number : -1;
  chunks_begin (&call->body.chunks, is_signed ? &call->chain : NULL);
  return NO_PROBLEM;
}

static struct problem
begin_payload (struct call *call)
{
  const char *payload = fields_find (&call->message.headers, PAYLOAD_HEADER);
  struct body *body = &call->body;

  if (payload == NULL || strcmp (payload, UNSIGNED_PAYLOAD) == 0)
    return NO_PROBLEM;
  if (text_starts_with (payload, STREAMING))
    return begin_chunks (call, payload + strlen (STREAMING));
  body->has_payload_hash = true;
  sha256_init (&body->payload);
  return strlen (payload) == SHA256_HEX_SIZE - 1 &&
                 hex_parse (payload, body->stated_payload, SHA256_DIGEST_SIZE)
             ? NO_PROBLEM
             : PROBLEM (400, "InvalidArgument",
                        PAYLOAD_HEADER " must be a SHA-256, " UNSIGNED_PAYLOAD
                                       " or " STREAMING "...");
}

static struct problem
begin_sum (struct call *call)
{
  const char *trailer = fields_find (&call->message.headers, "x-amz-trailer");
  enum sum_kind kind;
  const struct problem problem =
      stated_sum (&call->message.headers, &kind, &call->body.stated_sum);

  if (problem.status != 0)
    return problem;
  if (trailer != NULL && (kind != SUM_NONE || !call->body.is_chunked ||
                          (kind = sum_find (trailer)) == SUM_NONE))
    return PROBLEM (
        400, "InvalidRequest",
        "x-amz-trailer must name the only checksum, of a body in chunks");
  sum_begin (&call->body.sum, kind);
  return NO_PROBLEM;
}

bool
body_begin (struct request *request, bool is_summed)
{
  struct call *call = call_of (request);
  struct body *body = &call->body;
  const char *md5 =
      fields_find (&call->message.headers, MHD_HTTP_HEADER_CONTENT_MD5);

  body->is_chunked = body->has_payload_hash = false;
  body->has_md5 = md5 != NULL;
  body->stated_length = request->length;
  body->length = body->held = 0;
  md5_init (&body->md5);
  sum_begin (&body->sum, SUM_NONE);
  if (md5 != NULL &&
      !base64_parse_exactly (md5, body->stated_md5, MD5_DIGEST_SIZE))
    return passes (request, PROBLEM (400, "InvalidDigest",
                                     "Content-MD5 is not 16 bytes in base 64"));
  return passes (request, begin_payload (call)) &&
         (!is_summed || passes (request, begin_sum (call)));
}

void
body_decode (struct request *request, const char *data, size_t size)
{
  struct body *body = &call_of (request)->body;

  if (body->is_chunked)
    passes (request, chunks_add (&body->chunks, data, size, &request->body));
  else
    buffer_add (&request->body, data, size);
}

static void
hash (struct body *body, const struct buffer *buffer)
{
  const size_t length = buffer->length - body->held;
  const uint8_t *bytes;

  if (length == 0)
    return;
  bytes = (const uint8_t *)buffer->data + body->held;
  md5_update (&body->md5, length, bytes);
  if (body->has_payload_hash)
    sha256_update (&body->payload, length, bytes);
  sum_add (&body->sum, bytes, length);
  body->length += length;
  body->held = buffer->length;
}

void
body_spill (struct request *request)
{
  struct body *body = &call_of (request)->body;

  hash (body, &request->body);
  body->held -= PIECE_SIZE;
  succeeds (request, draft_take (request, PIECE_SIZE));
}

static struct problem
judge (struct body *body)
{
  const struct problem framing =
      body->is_chunked ? chunks_end (&body->chunks) : NO_PROBLEM;
  uint8_t payload[SHA256_DIGEST_SIZE];

  body->tag.kind = TAG_DIGEST;
  md5_digest (&body->md5, MD5_DIGEST_SIZE, body->tag.bytes);
  if (framing.status != 0)
    return framing;
  if (body->stated_length >= 0 && body->length != (uint64_t)body->stated_length)
    return PROBLEM (400, "IncompleteBody",
                    "the body does not have the length that the head gives");
  if (body->has_payload_hash) {
    sha256_digest (&body->payload, sizeof payload, payload);
    if (memcmp (payload, body->stated_payload, sizeof payload) != 0)
      return PROBLEM (400, "XAmzContentSHA256Mismatch",
                      "the body does not match " PAYLOAD_HEADER);
  }
  if (body->has_md5 &&
      memcmp (body->tag.bytes, body->stated_md5, MD5_DIGEST_SIZE) != 0)
    return PROBLEM (400, "BadDigest", "the body does not match Content-MD5");
  if (body->is_chunked &&
      body->chunks.sum_kind !=
          (body->sum.kind != SUM_NONE && body->stated_sum == NULL
               ? body->sum.kind
               : SUM_NONE))
    return PROBLEM (400, "MalformedTrailerError",
                    "the trailer is not the one that x-amz-trailer names");
  if (body->sum.kind == SUM_NONE)
    return NO_PROBLEM;
  return strcmp (sum_end (&body->sum, body->sum_text),
                 body->stated_sum != NULL ? body->stated_sum
                                          : body->chunks.sum) == 0
             ? NO_PROBLEM
             : WRONG_SUM;
}

void
body_check (struct request *request)
{
  struct body *body = &call_of (request)->body;

  hash (body, &request->body);
  passes (request, judge (body));
}

void
body_reply_sum (struct request *request)
{
  const struct body *body = &call_of (request)->body;

  if (body->sum.kind != SUM_NONE)
    reply_header (request, sum_types[body->sum.kind].header, body->sum_text);
}
