/* memfisd: starts its parts in order, waits, and stops them in reverse. */

#include "config.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "engine/base/takeover.h"
#include "engine/store/admin.h"
#include "tools/memfisd/background.h"
#include "tools/memfisd/messages.h"
#include "tools/memfisd/nbdkit/keys.h"
#include "tools/memfisd/nbdkit/supervisor.h"
#include "tools/memfisd/nbdkit/tcp.h"
#include "tools/memfisd/ownership.h"
#include "tools/memfisd/reload.h"
#include "tools/memfisd/signals.h"
#include "tools/memfisd/volume.h"

#define EXIT_USAGE 2
#define URI_START "nbd+unix:///manager?socket="

#define TRIM_SECONDS 5

/* What has not been started is NULL or false. */
struct daemon {
  struct options options;
  struct sockets sockets;
  struct volume volume;
  struct supervisor *supervisor;
  struct heartbeat *heartbeat;
  char uri[sizeof URI_START + 3 * sizeof (struct sockaddr_un)];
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
write_manager_uri (char *uri, const char *socket)
{
  uri = stpcpy (uri, URI_START);
  for (const unsigned char *next = (const void *)socket; *next != '\0'; next++)
    uri += sprintf (uri,
                    isalnum (*next) || strchr ("/.-_", *next) ? "%c" : "%%%02X",
                    *next);
}

static int
prepare_volume (struct daemon *daemon, struct error *error)
{
  struct options *options = &daemon->options;
  const char *name = options->values[OPTION_VOLUME];
  uint64_t size = 0;
  int result = 0;

  /* The plugin creates an image, and waits for one. */
  if (names_rbd_image (name)) {
    if (!options->store.salvage)
      result = volume_choose_size (options, &size, error);
    options->size = size;
    return result;
  }
  if (options->values[OPTION_STANDBY] != NULL)
    result = ownership_probe_file (name, error);
  return result < 0 ? result : volume_prepare (&daemon->volume, options, error);
}

/* Gets the volume served, and fills in where. */
static int
reach_volume (struct daemon *daemon, struct device_config *device,
              struct error *error)
{
  const struct options *options = &daemon->options;
  int result;

  device->uri = options->values[OPTION_NBD];
  if (device->uri != NULL)
    return 0;
  result = prepare_volume (daemon, error);
  if (result < 0)
    return result;
  if (daemon->volume.is_read_only) {
    device->file = daemon->volume.name;
    sockets_close_nbd (&daemon->sockets);
    return 0;
  }
  daemon->host.nbd_socket = daemon->sockets.nbd_address.sun_path;
  write_manager_uri (daemon->uri, daemon->host.nbd_socket);
  device->uri = daemon->uri;
  result =
      supervisor_start (&daemon->supervisor, options, &daemon->sockets, error);
  if (names_rbd_image (options->values[OPTION_VOLUME]))
    return result < 0
               ? result
               : heartbeat_start (&daemon->heartbeat, &daemon->sockets, error);
  /* Another standby may have been quicker. */
  if (result < 0 && options->values[OPTION_STANDBY] != NULL &&
      ownership_probe_file (daemon->volume.name, error) < 0)
    return -EBUSY;
  if (result < 0 || !options->is_direct)
    return result;
  device->handover = &daemon->sockets.handover;
  return sockets_take_volume (&daemon->sockets, error);
}

static const char *
volume_name (const struct daemon *daemon)
{
  const char *const *values = daemon->options.values;

  return values[values[OPTION_VOLUME] != NULL ? OPTION_VOLUME : OPTION_NBD];
}

static int
start_store (struct daemon *daemon, struct error *error)
{
  struct store_config config = daemon->options.store;
  struct error cause;
  int result = reach_volume (daemon, &config.device, error);

  if (result < 0)
    return result;
  config.logger = config.device.logger = messages;
  config.is_shared = true;
  result = store_start (&daemon->host.store, &config, &cause);
  if (result == 0)
    return 0;
  daemon->host.store = NULL;
  if (strstr (cause.text, volume_name (daemon)) != NULL)
    return error_set (error, -result, "%s", cause.text);
  return error_set (error, -result, "%s: %s", volume_name (daemon), cause.text);
}

static void
announce (const struct daemon *daemon)
{
  char size[SIZE_TEXT_SIZE];
  struct memfis_usage usage;

  if (daemon->sockets.tcp >= 0)
    tcp_announce (daemon->sockets.tcp);
  store_usage (daemon->host.store, &usage);
  log_line (&messages, LOG_LEVEL_INFO,
            "serving %s%s (%s, %" PRIu64 " file%s) in %s, %s",
            daemon->volume.was_sized ? "the new volume " : "",
            volume_name (daemon), size_format (usage.volume_bytes, size),
            usage.files, usage.files == 1 ? "" : "s", daemon->host.run_dir,
            store_device_path (daemon->host.store));
  messages_notify ("READY=1");
  background_release ();
}

/* Takes the run folder and the volume, and starts the store. */
static int
claim (struct daemon *daemon, struct error *error)
{
  const struct options *options = &daemon->options;
  const int result = sockets_open (&daemon->sockets, options, error);

  daemon->host = (struct front_host){
    .logger = messages,
    .run_dir = daemon->sockets.run_dir,
    .control_listener = daemon->sockets.control,
    .has_group = options->values[OPTION_GROUP] != NULL,
    .direct_group = daemon->sockets.direct_group,
    .request_stop = signals_request_stop,
    .reload = reload_run,
  };
  return result < 0 ? result : start_store (daemon, error);
}

static int
stand_by (struct daemon *daemon, struct error *error)
{
  struct error told = { 0 };
  int result;

  log_line (&messages, LOG_LEVEL_INFO, "standing by for %s",
            volume_name (daemon));
  messages_notify ("STATUS=Standing by");
  while ((result = claim (daemon, error)) == -EBUSY &&
         daemon->supervisor == NULL) {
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
  if (daemon->is_serving) {
    messages_notify ("STOPPING=1");
    sockets_withdraw_control (&daemon->sockets);
  }
  reload_allow (NULL);
  for (size_t i = FRONT_LIMIT; i-- > 0;)
    if (daemon->front_states[i] != NULL)
      fronts[i]->stop (daemon->front_states[i]);
  if (daemon->host.store != NULL) {
    struct error cause;
    const int saved = store_stop (daemon->host.store, &cause);

    if (result == 0 && saved < 0)
      result = error_set (error, -saved, "%s", cause.text);
  }
  if (daemon->heartbeat != NULL)
    heartbeat_stop (daemon->heartbeat);
  if (daemon->supervisor != NULL)
    supervisor_stop (daemon->supervisor);
  sockets_close_pair (&daemon->sockets);
  if (!daemon->is_serving)
    volume_undo (&daemon->volume);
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
    if (store_health (daemon->host.store) == -ESTALE)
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
  if (result == 0)
    result = check (&daemon.options, &error);
  if (result == 0)
    result = signals_start (&error);
  if (result < 0) {
    log_line (&messages, LOG_LEVEL_ERROR, "%s%s", error.text,
              result == -EINVAL ? " (see memfisd --help)" : "");
    return result == -EINVAL ? EXIT_USAGE : EXIT_FAILURE;
  }

  result = start (&daemon, &error);
  if (result == 0) {
    announce (&daemon);
    serve (&daemon);
  }
  else if (result == -ECANCELED && values[OPTION_STANDBY] != NULL)
    result = 0;
  return stop (&daemon, result, &error) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
