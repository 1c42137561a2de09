#include "tools/memfisd/http/http.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/store/admin.h"
#include "tools/memfisd/http/access/locks.h"
#include "tools/memfisd/http/options.h"
#include "tools/memfisd/http/route.h"
#include "tools/memfisd/http/server/access-log.h"
#include "tools/memfisd/http/server/listener.h"
#include "tools/memfisd/http/server/loop.h"
#include "tools/memfisd/http/server/metrics.h"

#define OWNER_GROUP_LIMIT 256

struct http {
  struct server server;
  struct site site;
  struct listener listener;
  bool is_listening;
  gid_t owner_groups[OWNER_GROUP_LIMIT];
  char url_path[PATH_MAX]; /* The file in the run folder that holds the URL. */
};

static const struct {
  const char *name;
  size_t thread_limit;
} pools[POOL_COUNT] = {
  [POOL_READS] = { "http-read", 64 },
  [POOL_CHANGES] = { "http-change", 64 },
  [POOL_PASSWORDS] = { "http-password", 2 },
};

/* Loaded once, by check: the files that it reads may be pipes. */
static struct web_options options;

static int
check (const char *const *values, struct error *error)
{
  int result = web_options_load (&options, values, error);

  if (result == 0 && options.site.endpoint.text != NULL) {
    const int fd = listener_open (&options.site.endpoint, error);

    result = fd < 0 ? fd : close (fd);
  }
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
  if (http->is_listening)
    listener_stop (&http->listener);
  unlink (http->url_path);
  for (unsigned i = 0; i < server->settings.loop_count; i++)
    loop_stop (server->loops[i]);
  for (enum pool pool = 0; pool < POOL_COUNT; pool++)
    workers_stop (server->pools[pool]);
  if (server->access_log >= 0)
    close (server->access_log);
  metrics_free (server->metrics);
  allowance_destroy (&server->requests);
  locks_free (http->site.locks);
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

static int
announce (const struct http *http, struct error *error)
{
  const struct settings *settings = &http->server.settings;
  const struct logger *logger = &http->server.logger;
  const char *url = http->listener.url;
  FILE *file = fopen (http->url_path, "we");

  if (file != NULL)
    fprintf (file, "%s\n", url);
  if (file == NULL || fclose (file) != 0)
    return error_set (error, errno, "%s: %s", http->url_path, strerror (errno));
  log_line (logger, LOG_LEVEL_INFO, "serving %s, with the page at %s%s/", url,
            url, OWN_FOLDER);
  if (!options.site.endpoint.is_loopback && options.site.users == NULL)
    log_line (logger, LOG_LEVEL_WARNING,
              "anyone who can reach %s acts as the store's owner", url);
  else if (!options.site.endpoint.is_loopback && !settings_use_tls (settings))
    log_line (logger, LOG_LEVEL_WARNING,
              "without --http-cert, passwords cross the network unencrypted");
  return 0;
}

static int
serve (struct http *http, struct error *error)
{
  struct server *server = &http->server;
  int result;

  if (server->settings.log_path != NULL) {
    server->access_log = access_log_open (server->settings.log_path, error);
    if (server->access_log < 0)
      return server->access_log;
  }
  http->site.locks = locks_new ();
  if (http->site.locks == NULL || !start_parts (server))
    return error_set (error, errno, "cannot start the HTTP server: %s",
                      strerror (errno));
  http->listener = (struct listener){ .server = server,
                                      .service = &http->site.service,
                                      .endpoint = &options.site.endpoint };
  result = listener_start (&http->listener, error);
  if (result < 0)
    return result;
  http->is_listening = true;
  return announce (http, error);
}

static int
start (void **state, const struct front_host *host, const char *const *values,
       struct error *error)
{
  struct http *http = calloc (1, sizeof *http);
  int group_count, result;

  (void)values;
  if (http == NULL)
    return error_set (error, ENOMEM, "%s", strerror (ENOMEM));
  group_count = getgroups (OWNER_GROUP_LIMIT, http->owner_groups);
  http->server = (struct server){
    .settings = options.settings,
    .store = host->store,
    .logger = host->logger,
    .owner = { .uid = geteuid (),
               .gid = getegid (),
               .groups = http->owner_groups,
               .group_count = (size_t)MAX (group_count, 0) },
    .volume_id = store_volume_id (host->store),
    .access_log = -1,
  };
  allowance_init (&http->server.requests, options.settings.connection_limit,
                  divide_up (options.settings.connection_limit, 2));
  http->site = (struct site){ .service = site_service,
                              .rules = options.site,
                              .properties_lock = PTHREAD_MUTEX_INITIALIZER };
  snprintf (http->url_path, sizeof http->url_path, "%s/http.url",
            host->run_dir);
  result = options.site.endpoint.text == NULL ? 0 : serve (http, error);
  if (result < 0 || !http->is_listening) {
    stop (http); /* This also removes the URL that a crash left. */
    http = NULL;
  }
  *state = http;
  return result;
}

const struct front http_front = {
  .title = "HTTP and WebDAV",
  .options = web_option_list,
  .check = check,
  .start = start,
  .stop = stop,
};
