#include "tools/memfisd/http/access/refusals.h"

#include <errno.h>
#include <sys/stat.h>

#include "tools/memfisd/http/text/xml.h"

void
reply_challenge (struct request *request, const char *why)
{
  reply_line (request, MHD_HTTP_UNAUTHORIZED, "%s", why);
  reply_header (request, MHD_HTTP_HEADER_WWW_AUTHENTICATE,
                "Basic realm=\"MEMFiS\", charset=\"UTF-8\"");
}

void
reply_allow (struct request *request)
{
#define ALWAYS "OPTIONS, GET, HEAD, PROPFIND, PROPPATCH, LOCK, UNLOCK, "
  const char *methods = ALWAYS "PUT, POST, DELETE, COPY, MOVE, MKCOL";
  struct memfis_stat stat;

  if (request_stat (request, request->url->path, STORE_BRIEF, &stat) == 0)
    methods = S_ISDIR (stat.mode) ? ALWAYS "DELETE, COPY, MOVE"
                                  : ALWAYS "PUT, POST, DELETE, COPY, MOVE";
  reply_header (request, MHD_HTTP_HEADER_ALLOW, methods);
#undef ALWAYS
}

void
reply_not_allowed (struct request *request, const char *why)
{
  reply_line (request, MHD_HTTP_METHOD_NOT_ALLOWED, "%s", why);
  reply_allow (request);
}

void
reply_errno_making (struct request *request, int result)
{
  if (result == -ENOENT)
    reply_line (request, MHD_HTTP_CONFLICT, "the parent folder is missing");
  else if (result == -ENOTDIR)
    reply_line (request, MHD_HTTP_CONFLICT, "a parent is not a folder");
  else
    reply_errno (request, result);
}

void
reply_bad_url (struct request *request, int result)
{
  if (result == -EINVAL)
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "a path must start with / and hold no . or .. segment, no "
                "%%00 or %%2F, and no bare %% or #");
  else
    reply_errno (request, result);
}

void
reply_condition (struct request *request, unsigned status,
                 const char *condition, const char *path)
{
  struct buffer text = { 0 };

  buffer_format (&text, XML_START ("error") "<D:%s>", condition);
  if (path != NULL)
    xml_add_href (&text, path, false);
  buffer_format (&text, "</D:%s></D:error>\n", condition);
  reply_xml (request, status, &text);
}

void
refusal_explain (struct request *request, unsigned status, int code,
                 const char *cause)
{
  if (code == EACCES && request_is_anonymous (request))
    reply_challenge (request, "this is not public");
  else if (code == EISDIR)
    reply_not_allowed (request, "this is a folder");
  else
    reply_plain (request, status, cause);
}
