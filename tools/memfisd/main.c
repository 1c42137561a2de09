/* memfisd: starts its parts in order, waits, and stops them in reverse. */

#include "config.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "engine/store/admin.h"
#include "tools/memfisd/background.h"
#include "tools/memfisd/cluster/node.h"
#include "tools/memfisd/messages.h"
#include "tools/memfisd/nbdkit/keys.h"
#include "tools/memfisd/nbdkit/tcp.h"
#include "tools/memfisd/ownership.h"
#include "tools/memfisd/reload.h"
#include "tools/memfisd/signals.h"
#include "tools/memfisd/unit.h"

#define EXIT_USAGE 2
#define TRIM_SECONDS 5

/* What has not been started is NULL or false. */
struct daemon {
  struct options options;
  struct sockets sockets;
  struct unit unit;  /* A plain store has this, */
  struct node *node; /* and a cluster this. */
  struct front_host host;
  void *front_states[FRONT_LIMIT];
  bool is_serving;
};

/* A closed standard error must not turn into the volume or a socket. */
static void
prepare_descriptors (void)
{
  struct rlimit limit;

  for (int fd = 0; fd <= 2; fd++)
    if (fcntl (fd, F_GETFD) < 0 && open ("/dev/null", O_RDWR) < 0)
      exit (EXIT_FAILURE);
  if (getrlimit (RLIMIT_NOFILE, &limit) == 0) {
    limit.rlim_cur = limit.rlim_max;
    setrlimit (RLIMIT_NOFILE, &limit);
  }
}

static void
announce_volume (const struct daemon *daemon)
{
  char size[SIZE_TEXT_SIZE];
  struct memfis_usage usage;

  if (daemon->sockets.tcp >= 0)
    tcp_announce (daemon->sockets.tcp);
  store_usage (daemon->host.store, &usage);
  log_line (&messages, LOG_LEVEL_INFO,
            "serving %s%s (%s, %" PRIu64 " file%s) in %s, %s",
            daemon->unit.volume.was_sized ? "the new volume " : "",
            unit_name (&daemon->unit), size_format (usage.volume_bytes, size),
            usage.files, usage.files == 1 ? "" : "s", daemon->host.run_dir,
            store_device_path (daemon->host.store));
}

static void
announce (const struct daemon *daemon)
{
  if (daemon->node != NULL)
    node_announce (daemon->node);
  else
    announce_volume (daemon);
  messages_notify ("READY=1");
  background_release ();
}

/* Takes the run folder and the volume, and starts the store. */
static int
claim (struct daemon *daemon, struct error *error)
{
  const struct options *options = &daemon->options;
  int result = sockets_open (&daemon->sockets, options, error);

  daemon->host = (struct front_host){
    .logger = messages,
    .run_dir = daemon->sockets.run_dir,
    .control_listener = daemon->sockets.control,
    .has_group = options->values[OPTION_GROUP] != NULL,
    .direct_group = daemon->sockets.direct_group,
    .request_stop = signals_request_stop,
    .reload = reload_run,
  };
  if (result == 0 && daemon->node != NULL)
    return node_start (daemon->node, &daemon->sockets, &daemon->host, error);
  if (result == 0)
    result = unit_reach (&daemon->unit, error);
  if (result == 0)
    result = unit_load (&daemon->unit, error);
  daemon->host.store = daemon->unit.store;
  daemon->host.nbd_socket = daemon->unit.nbd_socket;
  return result;
}

static int
stand_by (struct daemon *daemon, struct error *error)
{
  struct error told = { 0 };
  int result;

  log_line (&messages, LOG_LEVEL_INFO, "standing by for %s",
            unit_name (&daemon->unit));
  messages_notify ("STATUS=Standing by");
  while ((result = claim (daemon, error)) == -EBUSY &&
         daemon->unit.supervisor == NULL) {
    if (strcmp (told.text, error->text) != 0)
      log_line (&messages, LOG_LEVEL_INFO, "waiting: %s", error->text);
    told = *error;
    sockets_close (&daemon->sockets);
    if (!ownership_pause ())
      return -ECANCELED;
  }
  messages_notify ("STATUS=");
  return result;
}

static int
start (struct daemon *daemon, struct error *error)
{
  const struct options *options = &daemon->options;
  int result = options->values[OPTION_STANDBY] != NULL
                   ? stand_by (daemon, error)
                   : claim (daemon, error);

  for (size_t i = 0; result == 0 && fronts[i] != NULL; i++) {
    void *state = NULL;

    result = fronts[i]->start (&state, &daemon->host, options->front_values[i],
                               error);
    if (result == 0)
      daemon->front_states[i] = state;
  }
  if (result == 0) {
    reload_allow (daemon->front_states);
    result = sockets_publish_control (&daemon->sockets, error);
  }
  daemon->is_serving = result == 0;
  return result;
}

/* RESULT and ERROR tell of an earlier failure, which is the one to report. */
static int
stop (struct daemon *daemon, int result, struct error *error)
{
  struct error cause;
  int saved;

  if (daemon->is_serving) {
    messages_notify ("STOPPING=1");
    sockets_withdraw_control (&daemon->sockets);
  }
  reload_allow (NULL);
  if (daemon->node != NULL)
    node_drain (daemon->node);
  for (size_t i = FRONT_LIMIT; i-- > 0;)
    if (daemon->front_states[i] != NULL)
      fronts[i]->stop (daemon->front_states[i]);
  saved = daemon->node != NULL ? node_stop (daemon->node, &cause)
                               : unit_save (&daemon->unit, &cause);
  if (result == 0 && saved < 0)
    result = error_set (error, -saved, "%s", cause.text);
  unit_release (&daemon->unit);
  if (!daemon->is_serving)
    volume_undo (&daemon->unit.volume);
  sockets_close (&daemon->sockets);

  if (result < 0)
    log_line (&messages, LOG_LEVEL_ERROR, "%s", error->text);
  for (size_t i = 0; i < FRONT_LIMIT; i++)
    if (daemon->front_states[i] != NULL && fronts[i]->finish != NULL)
      fronts[i]->finish (daemon->front_states[i], result < 0 ? error : NULL);
  return result;
}

/* malloc keeps what a burst has freed, unless it is told to give that back. */
static void
serve (struct daemon *daemon)
{
  for (unsigned seconds = 0; !signals_wait_for_stop (SECOND); seconds++) {
    if (daemon->node == NULL && store_health (daemon->host.store) == -ESTALE)
      ownership_abandon (&daemon->sockets);
    if (seconds % TRIM_SECONDS == 0)
      malloc_trim (0);
  }
}

static int
check (const struct options *options, struct error *error)
{
  int result = tcp_check (options, error);

  if (result == 0)
    result = keys_check (options, error);
  if (result == 0)
    result = ownership_check (options, error);
  for (size_t i = 0; result == 0 && fronts[i] != NULL; i++)
    if (fronts[i]->check != NULL)
      result = fronts[i]->check (options->front_values[i], error);
  return result;
}

int
main (int argc, char **argv)
{
  static struct daemon daemon;
  const char *const *values = daemon.options.values;
  struct error error;
  int result;

  prepare_descriptors ();
  result = options_parse (&daemon.options, argv + (argc > 0), &error);
  if (result == 0 &&
      (values[OPTION_HELP] != NULL || values[OPTION_VERSION] != NULL)) {
    if (values[OPTION_HELP] != NULL)
      messages_print_help ();
    else
      puts ("memfisd " PACKAGE_VERSION);
    return fflush (stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
  }
  if (result == 0 && values[OPTION_BACKGROUND] != NULL)
    result = background_begin (&error);
  if (result == 0 && values[OPTION_CLUSTER] != NULL)
    result = node_create (&daemon.node, &daemon.options, &error);
  if (result == 0)
    result = check (&daemon.options, &error);
  if (result == 0)
    result = signals_start (&error);
  if (result < 0) {
    log_line (&messages, LOG_LEVEL_ERROR, "%s%s", error.text,
              result == -EINVAL ? " (see memfisd --help)" : "");
    return result == -EINVAL ? EXIT_USAGE : EXIT_FAILURE;
  }

  daemon.unit = (struct unit){ .options = &daemon.options,
                               .sockets = &daemon.sockets,
                               .logger = messages };
  result = start (&daemon, &error);
  if (result == 0) {
    announce (&daemon);
    serve (&daemon);
  }
  else if (result == -ECANCELED && values[OPTION_STANDBY] != NULL)
    result = 0;
  return stop (&daemon, result, &error) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
