#include "tools/memfisd/http/access/access.h"

#include <gnutls/gnutls.h>
#include <string.h>

#include "tools/memfisd/http/access/hosts.h"
#include "tools/memfisd/http/access/refusals.h"
#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/access/users.h"

#define CREDENTIALS_LIMIT 1024

struct credentials {
  const char *name; /* NULL for a bearer token. */
  const char *secret;
  char text[CREDENTIALS_LIMIT];
};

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

static const char *
after_scheme (const char *header, const char *scheme)
{
  const size_t length = strlen (scheme);

  if (strncasecmp (header, scheme, length) != 0 || header[length] != ' ')
    return NULL;
  return header + length + strspn (header + length, " ");
}

static bool
read_credentials (const struct request *request, struct credentials *out)
{
  const char *header = request_header (request, HEADER_AUTHORIZATION);
  const char *basic = after_scheme (header, "Basic");
  gnutls_datum_t encoded, decoded;
  char *colon = NULL;

  out->name = NULL;
  out->secret = after_scheme (header, "Bearer");
  if (basic == NULL)
    return out->secret != NULL;
  encoded =
      (gnutls_datum_t){ (unsigned char *)basic, (unsigned)strlen (basic) };
  if (gnutls_base64_decode2 (&encoded, &decoded) < 0)
    return false;
  if (decoded.size > 0 && decoded.size < sizeof out->text &&
      memchr (decoded.data, '\0', decoded.size) == NULL) {
    *(char *)mempcpy (out->text, decoded.data, decoded.size) = '\0';
    colon = strchr (out->text, ':');
  }
  gnutls_free (decoded.data);
  if (colon == NULL)
    return false;
  *colon = '\0';
  out->name = out->text;
  out->secret = colon + 1;
  return true;
}

/* Returns false if only hashing the password can tell, and it MAY_WAIT not. */
static bool
sign_in (struct request *request, bool may_wait)
{
  struct users *users = site_of (request)->rules.users;
  const struct account *account = NULL;
  struct credentials credentials;

  if (read_credentials (request, &credentials)) {
    account = users_recognise (users, credentials.name, credentials.secret);
    if (account == NULL && credentials.name != NULL) {
      if (!may_wait)
        return false;
      account = users_verify (users, credentials.name, credentials.secret);
    }
  }
  if (account == NULL)
    reply_challenge (request, "the name, password or token is wrong");
  else {
    request->user = &account->user;
    request->user_name = account->name;
  }
  return true;
}

static void
sign_in_slowly (struct request *request)
{
  if (!request->server->stopping)
    sign_in (request, true);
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
  else if (has_users &&
           request_header (request, HEADER_AUTHORIZATION) != NULL) {
    /* A browser sends credentials only to the host they were typed for. */
    if (!sign_in (request, false))
      request_defer (request, POOL_PASSWORDS, sign_in_slowly);
  }
  else if (has_users && (!rules->allows_anonymous || request_changes (request)))
    reply_challenge (request, "a password or token is needed");
  else if (!host_is_ours (request, &rules->endpoint,
                          url_host (request_authority (request))))
    reply_line (request, MHD_HTTP_MISDIRECTED_REQUEST,
                "unknown host name; memfisd accepts more with --http-host");
  else
    request->user = has_users ? &anonymous_user : &request->server->owner;
}
