#include "tools/memfisd/http/access/sign-in.h"

#include <gnutls/gnutls.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "engine/base/clock.h"
#include "tools/memfisd/http/access/refusals.h"
#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/access/throttle.h"
#include "tools/memfisd/http/access/users.h"
#include "tools/memfisd/http/server/client.h"

#define WRONG "the name, password or token is wrong"
#define CREDENTIALS_LIMIT 1024

struct credentials {
  const char *name; /* NULL for a bearer token. */
  const char *secret;
  char text[CREDENTIALS_LIMIT];
};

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

struct attempt {
  struct credentials credentials;
  struct guesser guesser;
  struct standing standing;
};

static void
look_up_standing (struct request *request, struct attempt *attempt)
{
  struct throttle *throttle = site_of (request)->throttle;
  const struct in6_addr address = client_address (request);
  const char *name = attempt->credentials.name;

  attempt->guesser =
      throttle_identify (throttle, &address, name != NULL ? name : "");
  attempt->standing = throttle_ask (throttle, &attempt->guesser);
}

static struct pass *
recognise (struct request *request, const struct credentials *credentials)
{
  return users_recognise (site_of (request)->rules.users, credentials->name,
                          credentials->secret);
}

/* Takes over the hold on PASS. */
static void
admit (struct request *request, struct pass *pass)
{
  request->pass = pass;
  request->user = &pass->user;
  request->user_name = pass->name;
  *request->last_pass = pass->serial;
}

static void
put_off (struct request *request, const struct standing *standing)
{
  const int64_t wait = MAX (standing->name_wait, standing->address_wait);
  char seconds[24];

  snprintf (seconds, sizeof seconds, "%" PRId64, wait / SECOND + 1);
  reply_line (request, MHD_HTTP_TOO_MANY_REQUESTS,
              "too many wrong passwords have come from this address; try "
              "again in %s s",
              seconds);
  reply_header (request, MHD_HTTP_HEADER_RETRY_AFTER, seconds);
}

static void
charge (struct request *request, const struct attempt *attempt, bool was_hashed)
{
  char address[INET6_ADDRSTRLEN];

  request->server->wrong_passwords++;
  if (throttle_charge (site_of (request)->throttle, &attempt->guesser,
                       was_hashed))
    log_line (&request->server->logger, LOG_LEVEL_WARNING,
              "slowing down %s, which sends wrong passwords",
              client_describe (request, address));
}

/* The standing is that of now, so a flood that was queued costs few hashes. */
static void
judge (struct request *request, const struct attempt *attempt)
{
  const struct credentials *credentials = &attempt->credentials;
  const struct standing *standing = &attempt->standing;
  const bool is_password = credentials->name != NULL;
  const bool hashes = is_password && standing->address_wait == 0;
  struct pass *pass;

  if (standing->name_wait > 0) {
    put_off (request, standing);
    return;
  }
  pass = recognise (request, credentials);
  if (pass == NULL && hashes)
    pass = users_verify (site_of (request)->rules.users, credentials->name,
                         credentials->secret);
  if (pass != NULL) {
    admit (request, pass);
    return;
  }
  charge (request, attempt, hashes);
  if (is_password && !hashes)
    put_off (request, standing);
  else
    reply_challenge (request, WRONG);
}

static void
judge_on_worker (struct request *request, bool is_counted)
{
  struct attempt attempt;

  read_credentials (request, &attempt.credentials);
  look_up_standing (request, &attempt);
  if (!request->server->stopping)
    judge (request, &attempt);
  if (is_counted)
    throttle_end_guess (site_of (request)->throttle, &attempt.guesser);
}

static void
judge_guess (struct request *request)
{
  judge_on_worker (request, true);
}

static void
judge_in_turn (struct request *request)
{
  judge_on_worker (request, false);
}

void
sign_in (struct request *request)
{
  const uint64_t last_pass = *request->last_pass;
  const struct standing *standing;
  struct attempt attempt;
  struct pass *pass;

  *request->last_pass = 0;
  if (!read_credentials (request, &attempt.credentials)) {
    reply_challenge (request, WRONG);
    return;
  }
  /* Whoever has signed in is not held up by a guesser at the same address. */
  pass = recognise (request, &attempt.credentials);
  if (pass != NULL && pass->serial == last_pass) {
    admit (request, pass);
    return;
  }
  look_up_standing (request, &attempt);
  standing = &attempt.standing;
  if (standing->name_wait > 0)
    put_off (request, standing);
  else if (pass != NULL && !standing->has_guess_under_way) {
    admit (request, pass);
    return;
  }
  else if (pass != NULL)
    /* Or of many guesses at once, the right one would overtake the charges. */
    request_defer (request, POOL_PASSWORDS, judge_in_turn);
  else if (attempt.credentials.name == NULL || standing->address_wait > 0)
    judge (request, &attempt);
  else {
    throttle_begin_guess (site_of (request)->throttle, &attempt.guesser);
    request_defer (request, POOL_PASSWORDS, judge_guess);
  }
  pass_release (pass);
}
