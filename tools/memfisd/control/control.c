/* Accepts clients, and gives each a thread. */

#include "tools/memfisd/control/control.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/memfisd/control/session.h"

#define DEFAULT_CLIENT_LIMIT 1024
#define CLIENT_LIMIT_MOST 65536
/* Connections beyond the limit, for root and the owner: one for each process.
 */
#define SPARE_CLIENTS 16
#define RETRY_MILLISECONDS 10
#define REFUSAL_LOG_INTERVAL (60 * SECOND)

struct client {
  struct client *next;
  struct control *control;
  pthread_t thread;
  int socket;
  struct ucred peer;
  bool is_spare;
  atomic_bool is_done;
  struct session *stopper; /* Set before IS_DONE if it asked for the stop. */
};

/* The lists are the acceptor's while it runs, and then the main thread's. */
struct control {
  struct control_shared shared;
  pthread_t acceptor;
  int wake_fd;
  int spare_fd; /* Given up to refuse a client when descriptors run out. */
  struct allowance connections;
  size_t spares_used;
  int64_t refusal_logged_at;
  struct client *clients;
  struct client *stoppers;
};

static void *
run_client (void *argument)
{
  struct client *client = argument;

  pthread_setname_np (pthread_self (), "memfis-client");
  client->stopper = session_run (&client->control->shared, client->socket);
  atomic_store (&client->is_done, true);
  eventfd_write (client->control->wake_fd, 1);
  return NULL;
}

static void
free_client (struct client *client)
{
  close (client->socket);
  free (client);
}

static bool
has_connection (const struct control *control, pid_t pid)
{
  const struct client *client = control->clients;

  while (client != NULL && client->peer.pid != pid)
    client = client->next;
  return client != NULL;
}

/* Whoever has leaked connections, the next memfisctl of root gets in. */
static bool
take_place (struct control *control, struct client *client)
{
  if (allowance_take (&control->connections, client->peer.uid, 1))
    return true;
  client->is_spare =
      !allowance_is_guest (&control->connections, client->peer.uid) &&
      control->spares_used < SPARE_CLIENTS &&
      !has_connection (control, client->peer.pid);
  control->spares_used += client->is_spare;
  return client->is_spare;
}

static void
leave_place (struct control *control, const struct client *client)
{
  if (client->is_spare)
    control->spares_used--;
  else
    allowance_return (&control->connections, client->peer.uid, 1);
}

/* Joins the threads that are done, or ALL. */
static void
reap_clients (struct control *control, bool all)
{
  struct client **link = &control->clients;

  while (*link != NULL) {
    struct client *client = *link;

    if (!all && !atomic_load (&client->is_done)) {
      link = &client->next;
      continue;
    }
    pthread_join (client->thread, NULL);
    *link = client->next;
    leave_place (control, client);
    if (client->stopper == NULL)
      free_client (client);
    else {
      client->next = control->stoppers;
      control->stoppers = client;
    }
  }
}

static void
log_refusal (struct control *control, const struct ucred *peer)
{
  const int64_t now = clock_monotonic ();

  if (control->refusal_logged_at != 0 &&
      now - control->refusal_logged_at < REFUSAL_LOG_INTERVAL)
    return;
  control->refusal_logged_at = now;
  log_line (&control->shared.host->logger, LOG_LEVEL_WARNING,
            "refused process %d of uid %u: too many control connections; "
            "see --max-clients",
            peer->pid, peer->uid);
}

static int
start_client (struct control *control, struct client *client)
{
  socklen_t size = sizeof client->peer;

  if (getsockopt (client->socket, SOL_SOCKET, SO_PEERCRED, &client->peer,
                  &size) < 0)
    return -errno;
  if (!take_place (control, client)) {
    log_refusal (control, &client->peer);
    return -EUSERS;
  }
  if (pthread_create (&client->thread, NULL, run_client, client) != 0) {
    leave_place (control, client);
    return -EUSERS;
  }
  return 0;
}

static int
admit_client (struct control *control, int socket)
{
  struct client *client = calloc (1, sizeof *client);

  if (client == NULL)
    return -EUSERS;
  client->control = control;
  client->socket = socket;
  if (start_client (control, client) < 0) {
    free (client);
    return -EUSERS;
  }
  client->next = control->clients;
  control->clients = client;
  return 0;
}

static void
refuse_client (int socket)
{
  channel_refuse (socket, EUSERS);
  close (socket);
}

static void
accept_client (struct control *control)
{
  int listener = control->shared.host->control_listener;
  int socket = accept4 (listener, NULL, NULL, SOCK_CLOEXEC);

  if (socket >= 0) {
    if (admit_client (control, socket) < 0)
      refuse_client (socket);
  }
  else if (errno != EAGAIN && errno != ECONNABORTED) {
    if (control->spare_fd >= 0)
      close (control->spare_fd);
    socket = accept4 (listener, NULL, NULL, SOCK_CLOEXEC);
    if (socket >= 0)
      refuse_client (socket);
    else
      poll (NULL, 0, RETRY_MILLISECONDS);
    control->spare_fd = fcntl (control->wake_fd, F_DUPFD_CLOEXEC, 0);
  }
}

static void *
run_acceptor (void *argument)
{
  struct control *control = argument;
  struct pollfd watched[] = {
    { control->wake_fd, POLLIN, 0 },
    { control->shared.host->control_listener, POLLIN, 0 },
  };
  eventfd_t wakes;

  pthread_setname_np (pthread_self (), "memfis-accept");
  while (!atomic_load (&control->shared.stopping)) {
    if (poll (watched, 2, -1) <= 0)
      continue;
    if (watched[0].revents != 0) {
      eventfd_read (control->wake_fd, &wakes);
      reap_clients (control, false);
    }
    if (watched[1].revents != 0)
      accept_client (control);
  }
  return NULL;
}

static const struct front_option options[] = {
  { "max-clients", "COUNT",
    "Refuse control connections beyond this many (default 1024), or half as "
    "many for one user." },
  { NULL, NULL, NULL },
};

static int
control_check (const char *const *values, struct error *error)
{
  uint64_t limit;

  return option_count (options, values[0], CLIENT_LIMIT_MOST, &limit, error);
}

static void
free_control (struct control *control)
{
  if (control->wake_fd >= 0)
    close (control->wake_fd);
  if (control->spare_fd >= 0)
    close (control->spare_fd);
  allowance_destroy (&control->connections);
  control_shared_destroy (&control->shared);
  free (control);
}

static int
control_start (void **state, const struct front_host *host,
               const char *const *values, struct error *error)
{
  struct control *control = calloc (1, sizeof *control);
  uint64_t limit = DEFAULT_CLIENT_LIMIT;
  int code;

  if (control == NULL)
    return error_set (error, ENOMEM, "out of memory");
  control_shared_init (&control->shared, host);
  option_count (options, values[0], CLIENT_LIMIT_MOST, &limit, NULL);
  allowance_init (&control->connections, limit, divide_up (limit, 2));
  control->wake_fd = eventfd (0, EFD_CLOEXEC | EFD_NONBLOCK);
  code = errno;
  control->spare_fd = fcntl (control->wake_fd, F_DUPFD_CLOEXEC, 0);
  if (control->wake_fd >= 0)
    code = pthread_create (&control->acceptor, NULL, run_acceptor, control);
  if (code != 0) {
    free_control (control);
    return error_set (error, code, "cannot serve the control socket: %s",
                      strerror (code));
  }
  *state = control;
  return 0;
}

static void
control_stop (void *state)
{
  struct control *control = state;

  atomic_store (&control->shared.stopping, true);
  eventfd_write (control->wake_fd, 1);
  pthread_join (control->acceptor, NULL);
  /* This ends every wait, and still lets the last replies out. */
  for (struct client *client = control->clients; client != NULL;
       client = client->next)
    shutdown (client->socket, SHUT_RD);
  reap_clients (control, true);
}

static void
control_finish (void *state, const struct error *failure)
{
  struct control *control = state;

  while (control->stoppers != NULL) {
    struct client *client = control->stoppers;

    control->stoppers = client->next;
    /* It may have left the list before the stop, and must not hold us up. */
    shutdown (client->socket, SHUT_RD);
    session_finish (client->stopper, failure);
    free_client (client);
  }
  free_control (control);
}

const struct front control_front = {
  .title = "Control socket",
  .options = options,
  .check = control_check,
  .start = control_start,
  .stop = control_stop,
  .finish = control_finish,
};
