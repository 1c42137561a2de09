/* A browser's upload.  Its fields say who signed it, and for what, so all is
 * judged as the file begins.
 */

#include <errno.h>
#include <stdlib.h>

#include "tools/memfisd/http/s3/body.h"
#include "tools/memfisd/http/s3/head.h"
#include "tools/memfisd/http/s3/operations/operations.h"
#include "tools/memfisd/http/s3/operations/put.h"
#include "tools/memfisd/http/s3/operations/wishes.h"

#define FILE_NAME "${filename}"
#define REDIRECT_LIMIT 2048

static void
begin (struct request *request)
{
  struct call *call = call_of (request);
  const char *type = call_header (request, MHD_HTTP_HEADER_CONTENT_TYPE);

  call->form = malloc (sizeof *call->form);
  if (call->form == NULL)
    reply_errno (request, -ENOMEM);
  else
    passes (request, form_begin (call->form, type));
  /* The head speaks of the whole form. */
  call->body.stated_length = -1;
  call->body.is_chunked = call->body.has_md5 = call->body.has_payload_hash =
      false;
}

static const char *
last_name (const char *path)
{
  const char *backslash = strrchr (path, '\\');

  return path_last_name (backslash != NULL ? backslash + 1 : path);
}

/* The policy judges the key that the file will have. */
static struct problem
read_key (struct call *call)
{
  struct fields *fields = &call->form->fields;
  const char *given = fields_find (fields, "key");
  const char *place = given != NULL ? strstr (given, FILE_NAME) : NULL;
  struct buffer key = { 0 };
  struct problem problem;

  if (given == NULL)
    return PROBLEM (400, "InvalidArgument",
                    "the form needs a field named key, before the file");
  if (place == NULL)
    buffer_add_text (&key, given);
  else
    buffer_format (&key, "%.*s%s%s", (int)(place - given), given,
                   last_name (call->form->file_name),
                   place + strlen (FILE_NAME));
  problem = key.failed ? OUT_OF_MEMORY
            : key.length == 0
                ? PROBLEM (400, "InvalidArgument", "the key is empty")
                : name_set_key (&call->name, key.data);
  buffer_free (&key);
  for (size_t i = 0; i < fields->count; i++)
    if (fields->items[i].value == given)
      fields->items[i].value = call->name.key;
  return problem;
}

static bool
read_sum (struct request *request)
{
  struct body *body = &call_of (request)->body;
  enum sum_kind kind;

  if (!passes (request, stated_sum (call_fields (call_of (request)), &kind,
                                    &body->stated_sum)))
    return false;
  sum_begin (&body->sum, kind);
  return true;
}

static void
authorise (struct request *request)
{
  struct call *call = call_of (request);
  const struct fields *fields = &call->form->fields;
  const struct pass *key;

  if (!passes (request, read_key (call)) ||
      !passes (request, claim_read_form (&call->claim, fields)))
    return;
  key = head_find_key (request);
  if (key != NULL &&
      passes (request, signature_check_policy (&call->claim,
                                               fields_find (fields, "policy"),
                                               key->secret)) &&
      passes (request, policy_check (fields, call->name.bucket, time (NULL),
                                     &call->sizes)) &&
      head_is_feasible (request) && wishes_read (request) && read_sum (request))
    head_sign_in (request, key);
}

void
post_decode (struct request *request, const char *data, size_t size)
{
  struct call *call = call_of (request);

  if (!passes (request, form_add (call->form, data, size, &request->body)) ||
      call->form->place < FORM_IN_FILE)
    return;
  if (request_is_anonymous (request))
    authorise (request);
  if (request->status == 0 &&
      call->body.length + (request->body.length - call->body.held) >
          call->sizes.most)
    refuse (request, 400, "EntityTooLarge",
            "the file is larger than the policy allows");
}

static void
redirect (struct request *request, const char *url, const char *etag)
{
  const struct object_name *name = &call_of (request)->name;
  struct buffer location = { 0 };

  buffer_format (&location, "%s%sbucket=", url,
                 strchr (url, '?') != NULL ? "&" : "?");
  url_encode (&location, name->bucket);
  buffer_add_text (&location, "&key=");
  url_encode (&location, name->key);
  buffer_add_text (&location, "&etag=");
  url_encode (&location, etag);
  reply_empty (request, MHD_HTTP_SEE_OTHER);
  reply_header (request, MHD_HTTP_HEADER_LOCATION,
                location.failed ? NULL : location.data);
  buffer_free (&location);
}

static void
report (struct request *request, const char *etag)
{
  struct buffer out = { 0 };

  buffer_add_text (&out, XML_DECLARATION "<PostResponse>");
  document_add_object (&out, request, etag);
  document_close (&out, "PostResponse");
  reply_text (request, MHD_HTTP_CREATED, DOCUMENT_TYPE, &out);
}

static void
post (struct request *request)
{
  const struct call *call = call_of (request);
  const char *url = call_header (request, "success_action_redirect");
  const char *status = call_header (request, "success_action_status");
  char etag[OBJECT_ETAG_SIZE];

  if (!passes (request, form_end (call->form)))
    return;
  if (call->body.length < call->sizes.least)
    refuse (request, 400, "EntityTooSmall",
            "the file is smaller than the policy allows");
  if (request->status != 0 || !put_finish (request, 0, etag))
    return;
  if (url != NULL && *url != '\0' && strlen (url) <= REDIRECT_LIMIT &&
      is_header_value (url))
    redirect (request, url, etag);
  else if (status != NULL && strcmp (status, "201") == 0)
    report (request, etag);
  else
    reply_empty (request, status != NULL && strcmp (status, "200") == 0
                              ? MHD_HTTP_OK
                              : MHD_HTTP_NO_CONTENT);
  reply_header (request, MHD_HTTP_HEADER_ETAG, etag);
}

const struct handler post_object = {
  .begin = begin, .body_limit = PIECE_SIZE, .spill = put_spill, .run = post
};
