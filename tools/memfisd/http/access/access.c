#include "tools/memfisd/http/access/access.h"

#include <string.h>

#include "tools/memfisd/http/access/hosts.h"
#include "tools/memfisd/http/access/refusals.h"
#include "tools/memfisd/http/access/sign-in.h"
#include "tools/memfisd/http/access/site.h"

static bool
comes_from_another_site (const struct request *request)
{
  const struct headers *headers = &request->headers;
  const char *origin = headers->value[HEADER_ORIGIN];
  const char *authority = origin == NULL ? NULL : strstr (origin, "://");

  if (header_is (headers, HEADER_SEC_FETCH_SITE, "cross-site") ||
      header_is (headers, HEADER_SEC_FETCH_SITE, "same-site"))
    return true;
  /* The scheme may differ from ours, behind a proxy that ends TLS. */
  return origin != NULL &&
         (authority == NULL ||
          !url_same_authority (span_of (authority + strlen ("://")),
                               request_authority (request)));
}

void
access_identify (struct request *request)
{
  const struct site_rules *rules = &site_of (request)->rules;
  const bool has_users = rules->users != NULL;

  if (request_changes (request) && comes_from_another_site (request))
    reply_line (request, MHD_HTTP_FORBIDDEN,
                "a page of another site may not change this store");
  else if (!request_changes (request) &&
           strcmp (request->url->path, OWN_FOLDER "/health") == 0)
    request->user = &request->server->owner; /* Who is never crowded out. */
  else if (has_users && request_header (request, HEADER_AUTHORIZATION) != NULL)
    /* A browser sends credentials only to the host they were typed for. */
    sign_in (request);
  else if (has_users && (!rules->allows_anonymous || request_changes (request)))
    reply_challenge (request, "a password or token is needed");
  else if (!host_is_ours (request, &rules->endpoint,
                          url_host (request_authority (request))))
    reply_line (request, MHD_HTTP_MISDIRECTED_REQUEST,
                "unknown host name; memfisd accepts more with --http-host");
  else
    request->user = has_users ? &anonymous_user : &request->server->owner;
}
