#include "tools/memfisd/http/server/reply.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/store/admin.h"
#include "tools/memfisd/http/text/xml.h"

static const struct {
  int code;
  unsigned status;
  const char *text; /* NULL: strerror's. */
} failures[] = {
  { ENOENT, MHD_HTTP_NOT_FOUND, "no such file or folder" },
  { ENOTDIR, MHD_HTTP_NOT_FOUND, "part of the path is not a folder" },
  { ELOOP, MHD_HTTP_NOT_FOUND, "too many symbolic links" },
  { EACCES, MHD_HTTP_FORBIDDEN, "permission denied" },
  { EPERM, MHD_HTTP_FORBIDDEN, "operation not permitted" },
  { EROFS, MHD_HTTP_FORBIDDEN, "a snapshot is read-only" },
  { ENXIO, MHD_HTTP_FORBIDDEN, "not a regular file" },
  { EINVAL, MHD_HTTP_CONFLICT, "not possible with this kind of file" },
  { EEXIST, MHD_HTTP_CONFLICT, "the name is taken" },
  { ENOTEMPTY, MHD_HTTP_CONFLICT, "the folder is not empty" },
  { EXDEV, MHD_HTTP_CONFLICT, NULL },
  { EMLINK, MHD_HTTP_CONFLICT, NULL },
  { ECANCELED, MHD_HTTP_PRECONDITION_FAILED, "a condition does not hold" },
  { EFBIG, MHD_HTTP_CONTENT_TOO_LARGE, "the file is too large" },
  { ENAMETOOLONG, MHD_HTTP_URI_TOO_LONG, "a name or the path is too long" },
  { EBUSY, MHD_HTTP_LOCKED, "the file is attached as a disk" },
  { ENOMEM, MHD_HTTP_SERVICE_UNAVAILABLE, "out of memory" },
  { EMFILE, MHD_HTTP_SERVICE_UNAVAILABLE, "too many open files" },
  { ENFILE, MHD_HTTP_SERVICE_UNAVAILABLE, "too many open files" },
  { ESHUTDOWN, MHD_HTTP_SERVICE_UNAVAILABLE, "memfisd is stopping" },
  { ETIMEDOUT, MHD_HTTP_GATEWAY_TIMEOUT, "the device does not answer" },
  { ENOSPC, MHD_HTTP_INSUFFICIENT_STORAGE, "no space left in the store" },
  { EDQUOT, MHD_HTTP_INSUFFICIENT_STORAGE, NULL },
};

void
reply_with (struct request *request, unsigned status,
            struct MHD_Response *response, uint64_t length)
{
  if (request->response != NULL)
    MHD_destroy_response (request->response);
  request->status = status;
  request->response = response;
  request->bytes_out = length;
}

void
reply_empty (struct request *request, unsigned status)
{
  reply_data (request, status, NULL, 0);
}

void
reply_data (struct request *request, unsigned status, const void *data,
            size_t length)
{
  reply_with (request, status,
              MHD_create_response_from_buffer (length, (void *)data,
                                               MHD_RESPMEM_MUST_COPY),
              length);
}

void
reply_taking (struct request *request, unsigned status, void *data,
              size_t length)
{
  reply_with (
      request, status,
      MHD_create_response_from_buffer_with_free_callback (length, data, free),
      length);
  if (request->response == NULL)
    free (data);
}

static void
end_loan (void *loan)
{
  cache_return (loan);
  free (loan);
}

void
reply_lent (struct request *request, unsigned status, struct cache_loan *loan,
            uint64_t length)
{
  struct cache_loan *kept = malloc (sizeof *kept);
  struct MHD_Response *response = NULL;

  _Static_assert(sizeof (struct MHD_IoVec) == sizeof (struct iovec),
                 "they are alike");
  if (kept != NULL) {
    *kept = *loan;
    response =
        MHD_create_response_from_iovec ((const struct MHD_IoVec *)kept->parts,
                                        (unsigned)kept->count, end_loan, kept);
  }
  if (response == NULL) {
    cache_return (loan);
    free (kept);
  }
  reply_with (request, status, response, length);
}

void
reply_header (struct request *request, const char *name, const char *value)
{
  /* A reply must not go out without a header that makes it safe. */
  if (request->response != NULL &&
      (value == NULL ||
       MHD_add_response_header (request->response, name, value) != MHD_YES))
    reply_with (request, request->status, NULL, 0);
}

void
reply_replace_header (struct request *request, const char *name,
                      const char *value)
{
  const char *old = request->response != NULL
                        ? MHD_get_response_header (request->response, name)
                        : NULL;

  if (old != NULL)
    MHD_del_response_header (request->response, name, old);
  reply_header (request, name, value);
}

void
reply_text (struct request *request, unsigned status, const char *type,
            struct buffer *text)
{
  if (text->failed)
    reply_with (request, MHD_HTTP_SERVICE_UNAVAILABLE, NULL, 0);
  else
    reply_data (request, status, text->data, text->length);
  buffer_free (text);
  reply_header (request, MHD_HTTP_HEADER_CONTENT_TYPE, type);
  reply_header (request, MHD_HTTP_HEADER_X_CONTENT_TYPE_OPTIONS, "nosniff");
  reply_header (request, MHD_HTTP_HEADER_CACHE_CONTROL, "no-store");
}

void
reply_xml (struct request *request, unsigned status, struct buffer *text)
{
  reply_text (request, status, XML_TYPE, text);
}

static int
add_json (const char *data, size_t length, void *text)
{
  buffer_add (text, data, length);
  return 0;
}

void
reply_json (struct request *request, json_t *value)
{
  struct buffer text = { 0 };

  if (value == NULL ||
      json_dump_callback (value, add_json, &text, JSON_COMPACT) < 0)
    text.failed = true;
  json_decref (value);
  buffer_add_text (&text, "\n");
  reply_text (request, MHD_HTTP_OK, "application/json", &text);
}

void
reply_plain (struct request *request, unsigned status, const char *line)
{
  struct buffer text = { 0 };

  buffer_format (&text, "%s\n", line);
  reply_text (request, status, "text/plain; charset=utf-8", &text);
}

void
reply_line (struct request *request, unsigned status, const char *format, ...)
{
  va_list arguments;
  char line[256];

  va_start (arguments, format);
  vsnprintf (line, sizeof line, format, arguments);
  va_end (arguments);
  request->service->explain (request, status, 0, line);
}

void
reply_errno (struct request *request, int result)
{
  unsigned status = MHD_HTTP_INTERNAL_SERVER_ERROR;
  const char *cause = store_explain (request->server->store, result);
  const char *text = NULL;

  for (size_t i = 0; i < ARRAY_LENGTH (failures); i++)
    if (failures[i].code == -result) {
      status = failures[i].status;
      text = failures[i].text;
    }
  if (result == -EROFS && store_health (request->server->store) < 0) {
    status = MHD_HTTP_SERVICE_UNAVAILABLE;
    text = "the store is read-only; memfisd's log says why";
  }
  if (result == -ETIMEDOUT && request_is_in_cluster (request)) {
    status = MHD_HTTP_SERVICE_UNAVAILABLE;
    text = "no node serves that shard now";
  }
  if (cause != NULL)
    text = cause;
  request->service->explain (request, status, -result,
                             text != NULL ? text : strerror (-result));
}
