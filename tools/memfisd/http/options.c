#include "tools/memfisd/http/options.h"

#include <errno.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/address.h"
#include "engine/base/array.h"
#include "engine/base/duration.h"

enum option {
  OPTION_ADDRESS,
  OPTION_USERS,
  OPTION_ANONYMOUS,
  OPTION_INSECURE,
  OPTION_CERTIFICATE,
  OPTION_KEY,
  OPTION_HOST,
  OPTION_PROXIED,
  OPTION_STRICT,
  OPTION_LOG,
  OPTION_CONNECTIONS,
  OPTION_TIMEOUT,
  OPTION_THREADS,
  OPTION_S3,
  OPTION_S3_KEYS,
  OPTION_S3_ANONYMOUS,
  OPTION_S3_ASYNC,
  OPTION_COUNT
};

const struct front_option web_option_list[] = {
  [OPTION_ADDRESS] = { "http", "HOST:PORT",
                       "Serve HTTP, WebDAV and the page; port 0 picks one." },
  [OPTION_USERS] = { "http-users", "FILE",
                     "Ask for a password or token listed in FILE." },
  [OPTION_ANONYMOUS] = { "http-anonymous", NULL,
                         "With --http-users, let anyone read public files." },
  [OPTION_INSECURE] = { "http-insecure", NULL,
                        "Serve beyond loopback without a users file." },
  [OPTION_CERTIFICATE] = { "http-cert", "FILE",
                           "Use TLS, with this PEM certificate chain." },
  [OPTION_KEY] = { "http-key", "FILE", "The certificate's PEM private key." },
  [OPTION_HOST] = { "http-host", "NAME,...",
                    "Further host names by which clients come." },
  [OPTION_PROXIED] = { "http-proxied", NULL,
                       "Take a client's address from X-Forwarded-For." },
  [OPTION_STRICT] = { "http-strict", NULL,
                      "Answer 409 rather than make a missing parent." },
  [OPTION_LOG] = { "http-log", "FILE",
                   "Append an access log to FILE; - is standard output." },
  [OPTION_CONNECTIONS] = { "http-connections", "N",
                           "Refuse connections beyond N (4096)." },
  [OPTION_TIMEOUT] = { "http-timeout", "TIME",
                       "Close a connection that is idle this long (60s)." },
  [OPTION_THREADS] = { "http-threads", "N",
                       "Run N event loops (half the cores, up to 8)." },
  [OPTION_S3] = { "s3", "HOST:PORT",
                  "Serve S3, with the TLS, log and limits above." },
  [OPTION_S3_KEYS] = { "s3-keys", "FILE",
                       "Its access keys; 'memfisctl s3 key' makes one." },
  [OPTION_S3_ANONYMOUS] = { "s3-anonymous", NULL,
                            "Let anyone read public objects." },
  [OPTION_S3_ASYNC] = { "s3-async", NULL,
                        "Answer S3 as --durability says, not after a commit." },
  [OPTION_COUNT] = { NULL, NULL, NULL },
};

static int
check_combination (const char *const *values, struct error *error)
{
  const enum option server =
      values[OPTION_S3] != NULL ? OPTION_S3 : OPTION_ADDRESS;
  /* The first option, the last, and what each of them needs. */
  const enum option needs[][3] = {
    { OPTION_USERS, OPTION_INSECURE, OPTION_ADDRESS },
    { OPTION_STRICT, OPTION_STRICT, OPTION_ADDRESS },
    { OPTION_CERTIFICATE, OPTION_THREADS, server },
    { OPTION_S3_KEYS, OPTION_S3_ASYNC, OPTION_S3 },
    { OPTION_S3, OPTION_S3, OPTION_S3_KEYS },
    { OPTION_ANONYMOUS, OPTION_ANONYMOUS, OPTION_USERS },
    { OPTION_CERTIFICATE, OPTION_CERTIFICATE, OPTION_KEY },
    { OPTION_KEY, OPTION_KEY, OPTION_CERTIFICATE },
  };

  for (size_t i = 0; i < ARRAY_LENGTH (needs); i++)
    if (options_need (web_option_list, values, needs[i][0], needs[i][1],
                      needs[i][2], error) < 0)
      return -EINVAL;
  return 0;
}

static int
read_limits (struct settings *settings, const char *const *values,
             struct error *error)
{
  const struct front_option *list = web_option_list;
  uint64_t connections = 4096, loops = 1;
  int64_t timeout = MINUTE;
  cpu_set_t cores;

  /* A loop that shares its core sleeps between requests, which costs more than
   * serving them.  So half of the cores are left to the other threads.
   */
  if (sched_getaffinity (0, sizeof cores, &cores) == 0)
    loops = (uint64_t)MIN (MAX (CPU_COUNT (&cores) / 2, 1), 8);
  if (option_count (&list[OPTION_CONNECTIONS], values[OPTION_CONNECTIONS],
                    1000000, &connections, error) < 0 ||
      option_timeout (&list[OPTION_TIMEOUT], values[OPTION_TIMEOUT], &timeout,
                      error) < 0 ||
      option_count (&list[OPTION_THREADS], values[OPTION_THREADS], LOOP_LIMIT,
                    &loops, error) < 0)
    return -EINVAL;
  settings->connection_limit = (unsigned)connections;
  settings->loop_count = (unsigned)loops;
  /* libmicrohttpd counts whole seconds. */
  settings->idle_seconds = (unsigned)((timeout + SECOND - 1) / SECOND);
  return 0;
}

static int
resolve (struct endpoint *endpoint, const char *const *values,
         enum option option, struct error *error)
{
  struct error cause;

  endpoint->text = values[option];
  if (address_resolve (endpoint->text, &endpoint->address, &cause) < 0)
    return error_set (error, cause.code, "--%s: %s",
                      web_option_list[option].name, cause.text);
  endpoint->is_loopback = address_is_loopback (endpoint->address->ai_addr);
  return 0;
}

static int
load_site (struct site_rules *site, const char *const *values,
           struct error *error)
{
  const int result = resolve (&site->endpoint, values, OPTION_ADDRESS, error);

  site->allows_anonymous = values[OPTION_ANONYMOUS] != NULL;
  site->is_strict = values[OPTION_STRICT] != NULL;
  if (result < 0)
    return result;
  if (values[OPTION_USERS] == NULL && !site->endpoint.is_loopback &&
      values[OPTION_INSECURE] == NULL)
    return error_set (error, EINVAL,
                      "--http: %s is not a loopback address, so it needs "
                      "--http-users, or --http-insecure to let anyone in",
                      site->endpoint.text);
  return 0;
}

static int
load_s3 (struct s3_rules *s3, const char *const *values, struct error *error)
{
  const int result = resolve (&s3->endpoint, values, OPTION_S3, error);

  s3->allows_anonymous = values[OPTION_S3_ANONYMOUS] != NULL;
  s3->is_async = values[OPTION_S3_ASYNC] != NULL;
  return result;
}

int
web_options_load (struct web_options *options, const char *const *values,
                  struct error *error)
{
  struct settings *settings = &options->settings;
  int result = check_combination (values, error);

  *options = (struct web_options){
    .settings = { .host_names = values[OPTION_HOST],
                  .uses_tls = values[OPTION_KEY] != NULL,
                  .is_proxied = values[OPTION_PROXIED] != NULL,
                  .log_path = values[OPTION_LOG] },
    .paths = { .users = values[OPTION_USERS],
               .keys = values[OPTION_S3_KEYS],
               .chain = values[OPTION_CERTIFICATE],
               .private_key = values[OPTION_KEY] },
  };
  if (result == 0)
    result = read_limits (settings, values, error);
  if (result == 0 && values[OPTION_ADDRESS] != NULL)
    result = load_site (&options->site, values, error);
  if (result == 0 && values[OPTION_S3] != NULL)
    result = load_s3 (&options->s3, values, error);
  if (result == 0)
    result = secrets_load (&options->secrets, &options->paths, error);
  options->site.users = options->secrets.users;
  options->s3.keys = options->secrets.keys;
  return result;
}

void
web_options_free (struct web_options *options)
{
  if (options->site.endpoint.address != NULL)
    freeaddrinfo (options->site.endpoint.address);
  if (options->s3.endpoint.address != NULL)
    freeaddrinfo (options->s3.endpoint.address);
  secrets_free (&options->secrets);
}
