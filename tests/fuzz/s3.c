/* S3's parsers.  The first byte chooses one, and the second how the rest is cut
 * into pieces, which must make no difference.
 */

#include <assert.h>
#include <stdlib.h>

#include "tools/memfisd/http/s3/wire/chunks.h"
#include "tools/memfisd/http/s3/wire/form.h"
#include "tools/memfisd/http/s3/wire/name.h"
#include "tools/memfisd/http/s3/wire/policy.h"

#define NOW 1700000000 /* 20231114T221320Z */

int LLVMFuzzerTestOneInput (const uint8_t *data, size_t size);

/* Lines: the path, then ?NAME=VALUE or NAME:VALUE. */
static void
read_head (char *rest)
{
  static struct message message;
  struct object_name name;
  struct claim claim;
  struct chain chain;

  message = (struct message){ .method = "PUT", .path = strsep (&rest, "\n") };
  while (rest != NULL) {
    char *value = strsep (&rest, "\n");
    const char *field = strsep (&value, *value == '?' ? "=" : ":");

    fields_add (*field == '?' ? &message.parameters : &message.headers,
                field + (*field == '?'), value != NULL ? value : "");
  }
  if (name_parse (&name, NULL, span_of (message.path)).status == 0)
    assert (strstr (name.path, "/../") == NULL &&
            strstr (name.path, "//") == NULL && name.path[0] != '/');
  if (claim_read (&claim, &message, NOW).status == 0 &&
      claim.scheme != SCHEME_NONE)
    assert (signature_check (&claim, &message, "secret", &chain).status != 0);
}

static unsigned
read_chunks (const char *text, size_t size, size_t step, bool is_signed,
             struct buffer *out)
{
  static const struct claim claim;
  struct chain chain = { .claim = &claim };
  struct chunks chunks;
  unsigned status = 0;

  hmac_sha256_set_key (&chain.key, 1, (const uint8_t *)"k");
  chunks_begin (&chunks, is_signed ? &chain : NULL);
  for (size_t at = 0; at < size && status == 0; at += step)
    status = chunks_add (&chunks, text + at, MIN (step, size - at), out).status;
  status = status != 0 ? status : chunks_end (&chunks).status;
  assert (status != 0 || !is_signed);
  return status;
}

static unsigned
read_form (const char *text, size_t size, size_t step, struct buffer *out)
{
  struct form *form = malloc (sizeof *form);
  unsigned status = form_begin (form, "multipart/form-data; boundary=b").status;
  struct size_range sizes;
  struct claim claim;

  for (size_t at = 0; at < size && status == 0; at += step)
    status = form_add (form, text + at, MIN (step, size - at), out).status;
  status = status != 0 ? status : form_end (form).status;
  if (status == 0 && claim_read_form (&claim, &form->fields).status == 0) {
    assert (signature_check_policy (
                &claim, fields_find (&form->fields, "policy"), "secret")
                .status != 0);
    policy_check (&form->fields, "bucket", NOW, &sizes);
  }
  form_free (form);
  free (form);
  return status;
}

static void
read_policy (const char *text, size_t size)
{
  char *policy = malloc (BASE64_SIZE (size));
  const struct fields form = {
    2, { { "policy", base64_format (text, size, policy) }, { "key", "k" } }
  };
  struct size_range sizes;

  policy_check (&form, "bucket", NOW, &sizes);
  free (policy);
}

static void
read_body (char kind, const char *text, size_t size, size_t step)
{
  struct buffer out[2] = { 0 };
  unsigned status[2];

  for (size_t i = 0; i < 2; i++, step = size)
    status[i] = kind == 'f'
                    ? read_form (text, size, step, &out[i])
                    : read_chunks (text, size, step, kind == 's', &out[i]);
  assert (status[0] == status[1]);
  assert (status[0] != 0 ||
          (out[0].length == out[1].length &&
           (out[0].length == 0 ||
            memcmp (out[0].data, out[1].data, out[0].length) == 0)));
  buffer_free (&out[0]);
  buffer_free (&out[1]);
}

int
LLVMFuzzerTestOneInput (const uint8_t *data, size_t size)
{
  char *text;

  if (size < 3)
    return 0;
  text = strndup ((const char *)data + 2, size - 2);
  if (data[0] == 'h')
    read_head (text);
  else if (data[0] == 'p')
    read_policy (text, strlen (text));
  else
    read_body ((char)data[0], (const char *)data + 2, size - 2, data[1] + 1U);
  free (text);
  return 0;
}
