#include "tools/memfisd/http/s3/wire/signature.h"

#include <ctype.h>
#include <nettle/memops.h>
#include <stdlib.h>

#define EMPTY_SHA256                                                           \
  "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
#define KEPT_KEYS 8

/* The parameters that V2 signs. */
#define V2_PARAMETERS                                                          \
  " acl cors delete lifecycle location logging notification partNumber policy" \
  " requestPayment response-cache-control response-content-disposition"        \
  " response-content-encoding response-content-language response-content-type" \
  " response-expires restore tagging torrent uploadId uploads versionId"       \
  " versioning versions website object-lock replication "

static bool
is_signature (const char *right, struct span given)
{
  return given.length == strlen (right) &&
         memeql_sec (right, given.start, given.length);
}

/* The text that is signed. */

static void
add_line (struct buffer *out, const char *text)
{
  buffer_add_text (out, text != NULL ? text : "");
  buffer_add (out, "\n", 1);
}

static void
add_value (struct buffer *out, const char *value, bool joins_blanks)
{
  for (value += strspn (value, " \t"); *value != '\0';) {
    const size_t length = strcspn (value, " \t"),
                 gap = strspn (value + length, " \t");

    buffer_add (out, value, length);
    value += length + gap;
    if (*value != '\0')
      buffer_add (out, joins_blanks ? " " : value - gap,
                  joins_blanks ? 1 : gap);
  }
}

static bool
is_named (const struct field *field, struct span name)
{
  return strncasecmp (field->name, name.start, name.length) == 0 &&
         field->name[name.length] == '\0';
}

static void
add_header (struct buffer *out, const struct fields *headers, struct span name,
            bool joins_blanks)
{
  size_t count = 0;

  buffer_add (out, name.start, name.length);
  for (size_t i = 1; i <= name.length && !out->failed; i++)
    out->data[out->length - i] =
        (char)tolower ((unsigned char)out->data[out->length - i]);
  buffer_add (out, ":", 1);
  FOR_EACH_FIELD (header, headers)
    if (is_named (header, name)) {
      buffer_add (out, ",", count++ > 0);
      add_value (out, header->value, joins_blanks);
    }
  buffer_add (out, "\n", 1);
}

static int
compare_fields (const void *a, const void *b)
{
  const struct field *first = a, *second = b;
  const int order = strcmp (first->name, second->name);

  return order != 0 ? order : strcmp (first->value, second->value);
}

static int
compare_names (const void *a, const void *b)
{
  return strcasecmp (((const struct field *)a)->name,
                     ((const struct field *)b)->name);
}

/* With its NUL.  Unlike in a path, a slash is escaped. */
static void
add_escaped (struct buffer *out, const char *text)
{
  for (; *text != '\0'; text++) {
    const char one[] = { *text, '\0' };

    if (*text == '/')
      buffer_add_text (out, "%2F");
    else
      url_encode (out, one);
  }
  buffer_add (out, "", 1);
}

static void
add_v4_query (struct buffer *out, const struct fields *parameters)
{
  struct buffer escaped = { 0 };
  struct fields sorted;

  sorted.count = 0;
  FOR_EACH_FIELD (parameter, parameters)
    if (strcmp (parameter->name, "X-Amz-Signature") != 0) {
      add_escaped (&escaped, parameter->name);
      add_escaped (&escaped, parameter->value);
    }
  for (size_t at = 0; at < escaped.length && !escaped.failed;) {
    const char *name = escaped.data + at, *value = strchr (name, '\0') + 1;

    fields_add (&sorted, name, value);
    at += strlen (name) + strlen (value) + 2;
  }
  qsort (sorted.items, sorted.count, sizeof *sorted.items, compare_fields);
  FOR_EACH_FIELD (parameter, &sorted) {
    buffer_add (out, "&", parameter > sorted.items);
    buffer_add_text (out, parameter->name);
    buffer_add (out, "=", 1);
    buffer_add_text (out, parameter->value);
  }
  buffer_add (out, "\n", 1);
  out->failed |= escaped.failed;
  buffer_free (&escaped);
}

/* Cuts the next name from a LIST with semicolons. */
static struct span
next_name (struct span *list)
{
  const char *end = memchr (list->start, ';', list->length);
  const struct span name = { list->start, end != NULL
                                              ? (size_t)(end - list->start)
                                              : list->length };

  list->start += name.length + (end != NULL);
  list->length -= name.length + (end != NULL);
  return name;
}

static void
add_v4_request (struct buffer *out, const struct claim *claim,
                const struct message *message, const char *path)
{
  const char *payload = claim->is_presigned
                            ? UNSIGNED_PAYLOAD
                            : fields_find (&message->headers, PAYLOAD_HEADER);

  add_line (out, message->method);
  add_line (out, path);
  add_v4_query (out, &message->parameters);
  for (struct span rest = claim->signed_headers; rest.length > 0;)
    add_header (out, &message->headers, next_name (&rest), true);
  buffer_add (out, "\n", 1);
  buffer_add (out, claim->signed_headers.start, claim->signed_headers.length);
  buffer_add (out, "\n", 1);
  buffer_add_text (out, payload);
}

static void
add_v2_request (struct buffer *out, const struct claim *claim,
                const struct message *message, const char *path_end)
{
  const struct fields *headers = &message->headers;
  struct fields sorted = *headers;
  const char *previous = "", *separator = "?";

  add_line (out, message->method);
  add_line (out, fields_find (headers, "Content-MD5"));
  add_line (out, fields_find (headers, "Content-Type"));
  if (claim->is_presigned)
    add_line (out, fields_find (&message->parameters, "Expires"));
  else
    add_line (out, fields_find (headers, "x-amz-date") == NULL
                       ? fields_find (headers, "Date")
                       : NULL);
  qsort (sorted.items, sorted.count, sizeof *sorted.items, compare_names);
  FOR_EACH_FIELD (header, &sorted) {
    if (name_starts_with (header->name, "x-amz-") &&
        strcasecmp (header->name, previous) != 0)
      add_header (out, headers, span_of (header->name), false);
    previous = header->name;
  }
  if (message->host_bucket != NULL)
    buffer_format (out, "/%s", message->host_bucket);
  buffer_format (out, "%s%s", message->path, path_end);
  sorted = message->parameters;
  qsort (sorted.items, sorted.count, sizeof *sorted.items, compare_fields);
  FOR_EACH_FIELD (parameter, &sorted)
    if (is_among (parameter->name, V2_PARAMETERS)) {
      buffer_format (out, "%s%s%s%s", separator, parameter->name,
                     *parameter->value != '\0' ? "=" : "", parameter->value);
      separator = "&";
    }
}

/* V4. */

/* It takes four HMACs to make, and serves a client all day. */
static void
derive_key (struct hmac_sha256_ctx *key, const char *secret, const char *scope)
{
  static _Thread_local struct kept_key {
    char secret[SECRET_LIMIT + 1], scope[SCOPE_LIMIT + 1];
    struct hmac_sha256_ctx key;
  } kept_keys[KEPT_KEYS];
  /* Secrets lie apart, and their bytes must not steer anything. */
  struct kept_key *kept = &kept_keys[(uintptr_t)secret / 16 % KEPT_KEYS];
  const size_t size = strlen (secret) + 1;
  uint8_t bytes[sizeof "AWS4" + SECRET_LIMIT];

  if (memeql_sec (kept->secret, secret, size) &&
      strcmp (kept->scope, scope) == 0) {
    *key = kept->key;
    return;
  }
  stpcpy (stpcpy ((char *)bytes, "AWS4"), secret);
  hmac_sha256_set_key (key, strlen ((char *)bytes), bytes);
  for (const char *part = scope; *part != '\0'; part += *part == '/') {
    const size_t length = strcspn (part, "/");

    hmac_sha256_update (key, length, (const uint8_t *)part);
    hmac_sha256_digest (key, SHA256_DIGEST_SIZE, bytes);
    hmac_sha256_set_key (key, SHA256_DIGEST_SIZE, bytes);
    part += length;
  }
  memcpy (kept->secret, secret, size);
  stpcpy (kept->scope, scope);
  kept->key = *key;
}

/* LINES ends with NULL. */
static void
sign_lines (struct hmac_sha256_ctx *key, const char *const *lines,
            char out[SHA256_HEX_SIZE])
{
  uint8_t digest[SHA256_DIGEST_SIZE];

  for (; *lines != NULL; lines++) {
    hmac_sha256_update (key, strlen (*lines), (const uint8_t *)*lines);
    hmac_sha256_update (key, lines[1] != NULL, (const uint8_t *)"\n");
  }
  hmac_sha256_digest (key, sizeof digest, digest);
  hex_format (digest, sizeof digest, out);
}

static char *
finish_hash (struct sha256_ctx *hash, char out[SHA256_HEX_SIZE])
{
  uint8_t digest[SHA256_DIGEST_SIZE];

  sha256_digest (hash, sizeof digest, digest);
  return hex_format (digest, sizeof digest, out);
}

static struct problem
check_v4_with (const struct message *message, const char *path,
               struct chain *chain)
{
  const struct claim *claim = chain->claim;
  struct buffer text = { 0 };
  struct sha256_ctx hash;
  char hex[SHA256_HEX_SIZE];
  bool has_failed;

  buffer_reserve (&text, 512);
  add_v4_request (&text, claim, message, path);
  has_failed = text.failed;
  sha256_init (&hash);
  if (!has_failed)
    sha256_update (&hash, text.length, (const uint8_t *)text.data);
  buffer_free (&text);
  if (has_failed)
    return OUT_OF_MEMORY;
  sign_lines (&chain->key,
              (const char *[]){ V4_ALGORITHM, claim->date, claim->scope,
                                finish_hash (&hash, hex), NULL },
              chain->latest);
  return is_signature (chain->latest, claim->signature) ? NO_PROBLEM
                                                        : WRONG_SIGNATURE;
}

static bool
is_signed (const struct claim *claim, const struct field *header)
{
  for (struct span rest = claim->signed_headers; rest.length > 0;)
    if (is_named (header, next_name (&rest)))
      return true;
  return false;
}

/* Else the holder of a presigned URL could add what its maker never meant. */
static bool
signs_all_that_counts (const struct claim *claim, const struct fields *headers)
{
  FOR_EACH_FIELD (header, headers)
    if ((strcasecmp (header->name, "Host") == 0 ||
         (name_starts_with (header->name, "x-amz-") &&
          strcasecmp (header->name, PAYLOAD_HEADER) != 0)) &&
        !is_signed (claim, header))
      return false;
  return true;
}

static struct problem
check_v4 (const struct message *message, const char *secret,
          struct chain *chain)
{
  const struct claim *claim = chain->claim;
  struct buffer escaped = { 0 };
  char path[MEMFIS_PATH_MAX + 1];
  struct problem problem;

  if (!claim->is_presigned &&
      fields_find (&message->headers, PAYLOAD_HEADER) == NULL)
    return PROBLEM (400, "InvalidRequest",
                    "the header " PAYLOAD_HEADER " is missing");
  if (!signs_all_that_counts (claim, &message->headers))
    return PROBLEM (403, "AccessDenied",
                    "Host and every x-amz- header must be signed");
  derive_key (&chain->key, secret, claim->scope);
  problem = check_v4_with (message, message->path, chain);
  /* Some clients sign the path with other escapes than they send. */
  if (problem.status != 0 &&
      url_decode (span_of (message->path), path, sizeof path) > 0) {
    url_encode (&escaped, path);
    problem = escaped.failed ? OUT_OF_MEMORY
                             : check_v4_with (message, escaped.data, chain);
    buffer_free (&escaped);
  }
  return problem;
}

bool
chain_extend (struct chain *chain, bool is_trailer, struct sha256_ctx *content,
              const char *signature)
{
  const struct claim *claim = chain->claim;
  const char *kind =
      is_trailer ? V4_ALGORITHM "-TRAILER" : V4_ALGORITHM "-PAYLOAD";
  char hex[SHA256_HEX_SIZE];

  finish_hash (content, hex);
  sign_lines (&chain->key,
              is_trailer
                  ? (const char *[]){ kind, claim->date, claim->scope,
                                      chain->latest, hex, NULL }
                  : (const char *[]){ kind, claim->date, claim->scope,
                                      chain->latest, EMPTY_SHA256, hex, NULL },
              chain->latest);
  return is_signature (chain->latest, span_of (signature));
}

/* V2. */

static struct problem
check_v2_text (const struct claim *claim, const char *text, const char *secret)
{
  uint8_t digest[SHA1_DIGEST_SIZE];
  char right[BASE64_SIZE (SHA1_DIGEST_SIZE)];
  struct hmac_sha1_ctx key;

  hmac_sha1_set_key (&key, strlen (secret), (const uint8_t *)secret);
  hmac_sha1_update (&key, strlen (text), (const uint8_t *)text);
  hmac_sha1_digest (&key, sizeof digest, digest);
  return is_signature (base64_format (digest, sizeof digest, right),
                       claim->signature)
             ? NO_PROBLEM
             : WRONG_SIGNATURE;
}

static struct problem
check_v2_with (const struct claim *claim, const struct message *message,
               const char *path_end, const char *secret)
{
  struct buffer text = { 0 };
  struct problem problem;

  add_v2_request (&text, claim, message, path_end);
  problem =
      text.failed ? OUT_OF_MEMORY : check_v2_text (claim, text.data, secret);
  buffer_free (&text);
  return problem;
}

struct problem
signature_check (const struct claim *claim, const struct message *message,
                 const char *secret, struct chain *chain)
{
  struct problem problem;

  chain->claim = claim;
  if (claim->scheme == SCHEME_V4)
    return check_v4 (message, secret, chain);
  problem = check_v2_with (claim, message, "", secret);
  /* botocore signs a bucket's path with a slash that it does not send. */
  if (problem.status != 0 && message->host_bucket == NULL &&
      strrchr (message->path, '/') == message->path)
    problem = check_v2_with (claim, message, "/", secret);
  return problem;
}

struct problem
signature_check_policy (const struct claim *claim, const char *policy,
                        const char *secret)
{
  struct hmac_sha256_ctx key;
  char right[SHA256_HEX_SIZE];

  if (claim->scheme == SCHEME_V2)
    return check_v2_text (claim, policy, secret);
  derive_key (&key, secret, claim->scope);
  sign_lines (&key, (const char *[]){ policy, NULL }, right);
  return is_signature (right, claim->signature) ? NO_PROBLEM : WRONG_SIGNATURE;
}
