#include "tools/memfisd/http/http.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/store/admin.h"
#include "tools/memfisd/http/access/locks.h"
#include "tools/memfisd/http/access/throttle.h"
#include "tools/memfisd/http/options.h"
#include "tools/memfisd/http/route.h"
#include "tools/memfisd/http/server/access-log.h"
#include "tools/memfisd/http/server/listener.h"
#include "tools/memfisd/http/server/loop.h"
#include "tools/memfisd/http/server/metrics.h"

#define OWNER_GROUP_LIMIT 256

/* One protocol's way in. */
struct port {
  struct listener listener;
  bool is_listening;
  char url_path[PATH_MAX]; /* The file in the run folder that holds the URL. */
};

enum {
  PORT_SITE,
  PORT_S3,
  PORT_COUNT
};

struct http {
  struct server server;
  struct site site;
  struct s3 s3;
  struct port ports[PORT_COUNT];
  gid_t owner_groups[OWNER_GROUP_LIMIT];
};

static const struct {
  const char *name;
  size_t thread_limit;
} pools[POOL_COUNT] = {
  [POOL_READS] = { "http-read", 64 },
  [POOL_CHANGES] = { "http-change", 64 },
  [POOL_PASSWORDS] = { "http-password", 2 },
};

/* Loaded by check: the files that it reads may be pipes. */
static struct web_options options;

static int
try_endpoint (const struct endpoint *endpoint, struct error *error)
{
  const int fd = endpoint->text != NULL ? listener_open (endpoint, error) : 0;

  return fd < 0 || endpoint->text == NULL ? fd : close (fd);
}

static int
check (const char *const *values, struct error *error)
{
  int result = web_options_load (&options, values, error);

  if (result == 0)
    result = try_endpoint (&options.site.endpoint, error);
  if (result == 0)
    result = try_endpoint (&options.s3.endpoint, error);
  if (result < 0)
    web_options_free (&options);
  return result;
}

static void
stop (void *state)
{
  struct http *http = state;
  struct server *server = &http->server;

  server->stopping = true;
  for (struct port *port = http->ports; port < http->ports + PORT_COUNT;
       port++) {
    if (port->is_listening)
      listener_stop (&port->listener);
    unlink (port->url_path);
  }
  for (unsigned i = 0; i < server->settings.loop_count; i++)
    loop_stop (server->loops[i]);
  for (enum pool pool = 0; pool < POOL_COUNT; pool++)
    workers_stop (server->pools[pool]);
  if (server->access_log >= 0)
    close (server->access_log);
  metrics_free (server->metrics);
  allowance_destroy (&server->requests);
  locks_free (http->site.locks);
  throttle_free (http->site.throttle);
  certificate_release (server->certificate);
  web_options_free (&options);
  free (http);
}

/* Sets errno on failure. */
static bool
start_parts (struct server *server)
{
  server->metrics = metrics_new (server->settings.loop_count);
  if (server->metrics == NULL)
    return false;
  for (enum pool pool = 0; pool < POOL_COUNT; pool++) {
    server->pools[pool] =
        workers_start (pools[pool].name, pools[pool].thread_limit);
    if (server->pools[pool] == NULL)
      return false;
  }
  for (unsigned i = 0; i < server->settings.loop_count; i++) {
    server->loops[i] = loop_start (server, i);
    if (server->loops[i] == NULL)
      return false;
  }
  return true;
}

/* A file of a protocol that is not served is one that a crash left. */
static int
open_port (struct port *port, struct error *error)
{
  FILE *file;
  int result;

  unlink (port->url_path);
  if (port->listener.endpoint->text == NULL)
    return 0;
  result = listener_start (&port->listener, error);
  if (result < 0)
    return result;
  port->is_listening = true;
  file = fopen (port->url_path, "we");
  if (file != NULL)
    fprintf (file, "%s\n", port->listener.url);
  if (file == NULL || fclose (file) != 0)
    return error_set (error, errno, "%s: %s", port->url_path, strerror (errno));
  return 0;
}

static void
announce (const struct http *http)
{
  const struct settings *settings = &http->server.settings;
  const struct logger *logger = &http->server.logger;
  const char *url = http->ports[PORT_SITE].listener.url;

  if (http->ports[PORT_S3].is_listening)
    log_line (logger, LOG_LEVEL_INFO, "serving S3 at %s",
              http->ports[PORT_S3].listener.url);
  if (!http->ports[PORT_SITE].is_listening)
    return;
  log_line (logger, LOG_LEVEL_INFO, "serving %s, with the page at %s%s/", url,
            url, OWN_FOLDER);
  if (!options.site.endpoint.is_loopback && options.site.users == NULL)
    log_line (logger, LOG_LEVEL_WARNING,
              "anyone who can reach %s acts as the store's owner", url);
  else if (!options.site.endpoint.is_loopback && !settings->uses_tls)
    log_line (logger, LOG_LEVEL_WARNING,
              "without --http-cert, passwords cross the network unencrypted");
}

static void
note_count (struct buffer *news, const struct roster *roster, const char *noun)
{
  if (roster != NULL)
    buffer_format (news, ", %zu %s%s", roster_count (roster), noun,
                   roster_count (roster) == 1 ? "" : "s");
}

/* Leaves in FRESH what is to be freed. */
static void
adopt (struct server *server, struct secrets *fresh)
{
  if (fresh->users != NULL)
    roster_replace (options.secrets.users, fresh->users);
  if (fresh->keys != NULL)
    roster_replace (options.secrets.keys, fresh->keys);
  if (fresh->certificate != NULL)
    certificate_install (server, fresh->certificate);
  fresh->certificate = NULL;
}

/* All that can fail comes before any change. */
static int
reload (void *state, struct error *error)
{
  struct server *server = &((struct http *)state)->server;
  const char *log_path = server->settings.log_path;
  struct buffer news = { 0 };
  struct secrets fresh;
  int result = secrets_load_again (&fresh, &options.paths, error);

  if (result == 0 && log_path != NULL)
    result = access_log_reopen (server->access_log, log_path, error);
  if (result == 0) {
    note_count (&news, fresh.users, "login");
    note_count (&news, fresh.keys, "S3 key");
    buffer_format (&news, "%s%s",
                   fresh.certificate != NULL ? ", the certificate" : "",
                   log_path != NULL ? ", the access log" : "");
    adopt (server, &fresh);
  }
  if (news.length > 0)
    log_line (&server->logger, LOG_LEVEL_INFO, "reloaded%s", news.data + 1);
  buffer_free (&news);
  secrets_free (&fresh);
  return result;
}

/* A standby may have waited for months since check read the files. */
static void
catch_up (struct server *server)
{
  struct secrets fresh;
  struct error error;

  certificate_install (server, options.secrets.certificate);
  options.secrets.certificate = NULL;
  if (secrets_load_again (&fresh, &options.paths, &error) == 0)
    adopt (server, &fresh);
  else
    log_line (&server->logger, LOG_LEVEL_WARNING,
              "serving with the files as they were at the start: %s",
              error.text);
  secrets_free (&fresh);
}

static int
serve (struct http *http, struct error *error)
{
  struct server *server = &http->server;
  int result = 0;

  if (server->settings.log_path != NULL) {
    server->access_log = access_log_open (server->settings.log_path, error);
    if (server->access_log < 0)
      return server->access_log;
  }
  catch_up (server);
  http->site.locks = locks_new ();
  http->site.throttle = throttle_new ();
  if (http->site.locks == NULL || http->site.throttle == NULL ||
      !start_parts (server))
    return error_set (error, errno, "cannot start the HTTP server: %s",
                      strerror (errno));
  if (options.s3.endpoint.text != NULL)
    store_keep_tags (server->store);
  for (size_t i = 0; i < PORT_COUNT && result == 0; i++)
    result = open_port (&http->ports[i], error);
  if (result == 0)
    announce (http);
  return result;
}

static void
prepare_port (struct port *port, struct listener listener, const char *run_dir,
              const char *protocol)
{
  port->listener = listener;
  snprintf (port->url_path, sizeof port->url_path, "%s/%s.url", run_dir,
            protocol);
}

static int
start (void **state, const struct front_host *host, const char *const *values,
       struct error *error)
{
  struct http *http = calloc (1, sizeof *http);
  const bool is_wanted =
      options.site.endpoint.text != NULL || options.s3.endpoint.text != NULL;
  int group_count, result;

  (void)values;
  if (http == NULL)
    return error_set (error, ENOMEM, "%s", strerror (ENOMEM));
  group_count = getgroups (OWNER_GROUP_LIMIT, http->owner_groups);
  http->server = (struct server){
    .settings = options.settings,
    .store = host->store,
    .cluster = host->cluster,
    .logger = host->logger,
    .owner = { .uid = geteuid (),
               .gid = getegid (),
               .groups = http->owner_groups,
               .group_count = (size_t)MAX (group_count, 0) },
    .volume_id = store_volume_id (host->store),
    .certificate_lock = PTHREAD_MUTEX_INITIALIZER,
    .access_log = -1,
  };
  allowance_init (&http->server.requests, options.settings.connection_limit,
                  divide_up (options.settings.connection_limit, 2));
  http->site = (struct site){ .service = site_service,
                              .rules = options.site,
                              .properties_lock = PTHREAD_MUTEX_INITIALIZER };
  http->s3 = (struct s3){ s3_service, options.s3 };
  prepare_port (&http->ports[PORT_SITE],
                (struct listener){ .server = &http->server,
                                   .service = &http->site.service,
                                   .endpoint = &options.site.endpoint },
                host->run_dir, "http");
  prepare_port (&http->ports[PORT_S3],
                (struct listener){ .server = &http->server,
                                   .service = &http->s3.service,
                                   .endpoint = &options.s3.endpoint },
                host->run_dir, "s3");
  result = is_wanted ? serve (http, error) : 0;
  if (result < 0 || !is_wanted) {
    stop (http); /* This also removes the URLs that a crash left. */
    http = NULL;
  }
  *state = http;
  return result;
}

const struct front http_front = {
  .title = "HTTP, WebDAV and S3",
  .options = web_option_list,
  .check = check,
  .start = start,
  .reload = reload,
  .stop = stop,
};
