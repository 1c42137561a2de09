/* libmicrohttpd's own epoll threads are not used.  They share connections out
 * unevenly, and in 0.9.75 go to sleep with work to do when exactly 128 sockets
 * are ready.  Here, also, a request never leaves for a worker or comes back
 * while libmicrohttpd is running.
 */

#include "tools/memfisd/http/server/loop.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>
#include <urcu/list.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "tools/memfisd/http/server/certificate.h"
#include "tools/memfisd/http/server/closing.h"
#include "tools/memfisd/http/server/stages.h"

#define SWEEP_INTERVAL (250 * MILLISECOND)
/* While others are being refused, nobody may dawdle for longer. */
#define CROWDED_PATIENCE (5 * SECOND)
#define PARAMETER_LIMIT 64
#define TLS_PRIORITIES "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"

struct connection {
  struct cds_list_head link;
  int fd;
  int64_t waiting_since; /* For the head of its latest request. */
  bool has_request, has_large_target;
  const char *target_end;
  struct service *service;
  struct certificate *certificate; /* NULL without TLS. */
  uint64_t last_pass;
  struct request request;
  struct url url;
};

struct loop {
  struct lane lane;
  struct server *server;
  pthread_t thread;
  struct MHD_Daemon *daemon;
  struct closing *closing;
  int wake;
  struct cds_list_head connections;
  int64_t next_sweep;
  struct service *arriving; /* Until the daemon has taken the socket. */

  pthread_mutex_t lock; /* Guards all below. */
  struct job *returned;
  struct arrival {
    int fd;
    struct service *service;
  } * sockets;
  size_t socket_count, socket_capacity;
};

static struct request *
request_of (struct job *job)
{
  return (struct request *)job;
}

static int
socket_of (struct MHD_Connection *connection)
{
  return MHD_get_connection_info (connection, MHD_CONNECTION_INFO_CONNECTION_FD)
      ->connect_fd;
}

static gnutls_session_t
session_of (struct MHD_Connection *connection)
{
  return MHD_get_connection_info (connection,
                                  MHD_CONNECTION_INFO_GNUTLS_SESSION)
      ->tls_session;
}

static void
on_connection (void *context, struct MHD_Connection *mhd, void **state,
               enum MHD_ConnectionNotificationCode code)
{
  struct loop *loop = context;
  struct connection *connection = *state;

  if (code == MHD_CONNECTION_NOTIFY_STARTED) {
    *state = connection = calloc (1, sizeof *connection);
    if (connection != NULL) {
      connection->service = loop->arriving;
      connection->fd = socket_of (mhd);
      connection->waiting_since = clock_monotonic ();
      if (loop->server->settings.uses_tls)
        connection->certificate =
            certificate_present (loop->server, session_of (mhd));
      cds_list_add (&connection->link, &loop->connections);
    }
    closing_watch (loop->closing, socket_of (mhd));
    loop->arriving = NULL;
    return;
  }
  closing_forget (loop->closing, socket_of (mhd),
                  connection != NULL && connection->request.left_body_unread);
  if (connection != NULL && connection->certificate != NULL) {
    gnutls_credentials_clear (session_of (mhd));
    certificate_release (connection->certificate);
  }
  if (connection != NULL)
    cds_list_del (&connection->link);
  free (connection);
  loop->server->connections--;
}

static struct connection *
connection_of (struct MHD_Connection *mhd)
{
  return MHD_get_connection_info (mhd, MHD_CONNECTION_INFO_SOCKET_CONTEXT)
      ->socket_context;
}

/* 0.9.75 never answers if its pool runs out among the parameters, so it is not
 * shown those of a target that will be refused.  Returns whether it will be.
 */
static bool
cut_large_target (char *target)
{
  char *query = strchr (target, '?');
  size_t parameters = 0;

  for (const char *next = query; next != NULL; next = strchr (next + 1, '&'))
    parameters++;
  if (parameters <= PARAMETER_LIMIT && strlen (target) <= HEAD_LIMIT)
    return false;
  if (query != NULL)
    query[1] = '\0';
  return true;
}

/* The only look at the target before the library cuts it up. */
static void *
on_target (void *context, const char *target, struct MHD_Connection *mhd)
{
  struct connection *connection = connection_of (mhd);

  (void)context;
  if (connection == NULL)
    return NULL;
  connection->target_end = target != NULL ? strchr (target, '\0') : NULL;
  connection->has_large_target =
      target != NULL && cut_large_target ((char *)target);
  return NULL;
}

static enum MHD_Result
on_request (void *context, struct MHD_Connection *mhd, const char *target,
            const char *method, const char *version, const char *data,
            size_t *size, void **state)
{
  struct loop *loop = context;

  if (*state == NULL) {
    struct connection *connection = connection_of (mhd);

    if (connection == NULL)
      return MHD_NO;
    connection->request =
        (struct request){ .server = loop->server,
                          .service = connection->service,
                          .lane = &loop->lane,
                          .connection = mhd,
                          .method_text = method,
                          .target = target,
                          .version = version,
                          .target_end = connection->target_end,
                          .has_large_target = connection->has_large_target,
                          .last_pass = &connection->last_pass,
                          .url = &connection->url };
    connection->has_request = true;
    *state = &connection->request;
  }
  return request_advance (*state, data, size) ? MHD_YES : MHD_NO;
}

static void
on_completion (void *context, struct MHD_Connection *mhd, void **state,
               enum MHD_RequestTerminationCode code)
{
  struct connection *connection = connection_of (mhd);
  const struct loop *loop = context;

  if (*state == NULL) {
    /* The library found no room even for its own refusal. */
    if (code == MHD_REQUEST_TERMINATED_WITH_ERROR && connection != NULL &&
        request_head_is_large (mhd)) {
      request_refuse_head (loop->server, mhd, false);
      connection->request.left_body_unread = true;
    }
    return;
  }
  connection->waiting_since = request_finish (*state);
  connection->has_request = false;
  *state = NULL;
}

static bool
is_of_no_use (const struct connection *connection)
{
  const struct request *request = &connection->request;

  return !connection->has_request ||
         (request->deferred == NULL && request->stage == STAGE_BODY &&
          request->status != 0);
}

/* The library's time-out starts again with every byte, so a client that
 * trickles its head, or a body that was refused, would stay for ever.
 */
static void
cut_off_dawdlers (struct loop *loop)
{
  const int64_t now = clock_monotonic (), crowded_at = loop->server->crowded_at;
  int64_t patience = 2 * SECOND * loop->server->settings.idle_seconds;
  const struct connection *connection;

  if (now < loop->next_sweep)
    return;
  loop->next_sweep = now + SWEEP_INTERVAL;
  if (crowded_at != 0 && now - crowded_at < CROWDED_PATIENCE)
    patience = MIN (patience, CROWDED_PATIENCE);
  cds_list_for_each_entry (connection, &loop->connections, link)
    if (now - connection->waiting_since > patience && is_of_no_use (connection))
      shutdown (connection->fd, SHUT_RDWR);
}

/* The library's decoding would end a path at %00 and split it at %2F. */
static size_t
leave_encoded (void *context, struct MHD_Connection *mhd, char *text)
{
  (void)context, (void)mhd;
  return strlen (text);
}

static void
run_deferred (struct job *job)
{
  struct request *request = request_of (job);
  struct loop *loop = (struct loop *)request->lane;

  if (request->ledger != NULL)
    store_keep_ledger (request->ledger);
  request->deferred (request);
  if (request->ledger != NULL)
    store_keep_ledger (NULL);
  pthread_mutex_lock (&loop->lock);
  job->next = loop->returned;
  loop->returned = job;
  /* Under the lock, since the loop may be freed once it has the job. */
  if (job->next == NULL)
    eventfd_write (loop->wake, 1);
  pthread_mutex_unlock (&loop->lock);
}

static void
send_to_workers (struct loop *loop)
{
  while (loop->lane.leaving != NULL) {
    struct job *job = loop->lane.leaving;

    loop->lane.leaving = job->next;
    job->run = run_deferred;
    workers_submit (loop->server->pools[request_of (job)->pool], job);
  }
  loop->lane.leaving_end = &loop->lane.leaving;
  loop->lane.committer = NULL;
}

void
loop_adopt (struct loop *loop, int fd, struct service *service)
{
  pthread_mutex_lock (&loop->lock);
  if (array_reserve (&loop->sockets, &loop->socket_capacity,
                     loop->socket_count + 1, sizeof *loop->sockets) == 0)
    loop->sockets[loop->socket_count++] = (struct arrival){ fd, service };
  else {
    close (fd);
    loop->server->connections--;
  }
  pthread_mutex_unlock (&loop->lock);
  eventfd_write (loop->wake, 1);
}

static void
add_connection (struct loop *loop, struct arrival arrival)
{
  const int fd = arrival.fd;
  struct sockaddr_storage peer;
  socklen_t length = sizeof peer;

  loop->arriving = arrival.service;
  if (getpeername (fd, (struct sockaddr *)&peer, &length) == 0)
    MHD_add_connection (loop->daemon, fd, (struct sockaddr *)&peer, length);
  else
    close (fd);
  if (loop->arriving != NULL)
    loop->server->connections--;
}

static void
take_arrivals (struct loop *loop)
{
  struct job *returned;
  eventfd_t ignored;

  eventfd_read (loop->wake, &ignored);
  pthread_mutex_lock (&loop->lock);
  returned = loop->returned;
  loop->returned = NULL;
  while (loop->socket_count > 0)
    add_connection (loop, loop->sockets[--loop->socket_count]);
  pthread_mutex_unlock (&loop->lock);
  for (; returned != NULL; returned = returned->next)
    for (struct request *request = request_of (returned); request != NULL;
         request = request->follower) {
      request->deferred = NULL;
      MHD_resume_connection (request->connection);
      loop->lane.suspended--;
    }
}

/* In milliseconds, or -1. */
static int
time_to_sleep (struct loop *loop)
{
  const int most = closing_timeout (loop->closing);
  MHD_UNSIGNED_LONG_LONG timeout;

  /* Without a socket to tend, the daemon has no timeout either. */
  if (most >= 0 && MHD_get_timeout (loop->daemon, &timeout) == MHD_YES)
    return (int)MIN (timeout, (unsigned)most);
  return most;
}

static void *
run (void *context)
{
  struct loop *loop = context;
  struct pollfd events[] = {
    { .fd = loop->wake, .events = POLLIN },
    { .fd = MHD_get_daemon_info (loop->daemon, MHD_DAEMON_INFO_EPOLL_FD)
                ->epoll_fd,
      .events = POLLIN },
  };

  pthread_setname_np (pthread_self (), "http-loop");
  while (!loop->server->stopping || loop->lane.suspended > 0) {
    if (poll (events, ARRAY_LENGTH (events), time_to_sleep (loop)) > 0 &&
        events[0].revents != 0)
      take_arrivals (loop);
    MHD_run (loop->daemon);
    send_to_workers (loop);
    cut_off_dawdlers (loop);
    closing_tend (loop->closing);
  }
  /* Sends what the last workers made; no request can be suspended now. */
  MHD_run (loop->daemon);
  return NULL;
}

/* The library's own certificate could never be changed, so it gets none.  Each
 * connection is given the server's as it starts.
 */
static int
offer_no_certificate (void)
{
  return -1;
}

static struct MHD_Daemon *
start_daemon (struct loop *loop)
{
  const struct settings *settings = &loop->server->settings;
  const bool uses_tls = settings->uses_tls;
  /* When strict, 0.9.75 closes without a status on a space in the target, and
   * on cookies that fill its pool.  read_head makes its checks instead.
   */
  const int is_strict = !headers_may_be_mangled ();
  struct MHD_OptionItem tls[] = {
    { MHD_OPTION_HTTPS_CERT_CALLBACK, 0,
      __extension__(void *) offer_no_certificate },
    { MHD_OPTION_HTTPS_PRIORITIES, 0, (void *)TLS_PRIORITIES },
    { MHD_OPTION_END, 0, NULL },
  };

  if (!uses_tls)
    tls[0].option = MHD_OPTION_END;
  /* clang-format off */
  return MHD_start_daemon (
      MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET | MHD_ALLOW_SUSPEND_RESUME |
          (uses_tls ? MHD_USE_TLS : 0),
      0, NULL, NULL, on_request, loop,
      MHD_OPTION_NOTIFY_CONNECTION, on_connection, loop,
      MHD_OPTION_NOTIFY_COMPLETED, on_completion, loop,
      MHD_OPTION_URI_LOG_CALLBACK, on_target, NULL,
      MHD_OPTION_UNESCAPE_CALLBACK, leave_encoded, NULL,
      MHD_OPTION_CONNECTION_LIMIT, settings->connection_limit + 1,
      MHD_OPTION_CONNECTION_TIMEOUT, settings->idle_seconds,
      MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)HEAD_POOL,
      MHD_OPTION_STRICT_FOR_CLIENT, is_strict,
      MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1,
      MHD_OPTION_ARRAY, tls,
      MHD_OPTION_END);
  /* clang-format on */
}

static void
destroy (struct loop *loop)
{
  if (loop->daemon != NULL)
    MHD_stop_daemon (loop->daemon);
  while (loop->socket_count > 0)
    close (loop->sockets[--loop->socket_count].fd);
  free (loop->sockets);
  closing_free (loop->closing);
  if (loop->wake >= 0)
    close (loop->wake);
  pthread_mutex_destroy (&loop->lock);
  free (loop);
}

struct loop *
loop_start (struct server *server, unsigned index)
{
  struct loop *loop = malloc (sizeof *loop);
  int code;

  if (loop == NULL)
    return NULL;
  *loop = (struct loop){ .server = server,
                         .lane = { .index = index,
                                   .leaving_end = &loop->lane.leaving },
                         .lock = PTHREAD_MUTEX_INITIALIZER };
  CDS_INIT_LIST_HEAD (&loop->connections);
  loop->wake = eventfd (0, EFD_CLOEXEC | EFD_NONBLOCK);
  loop->closing = closing_new ();
  if (loop->wake >= 0 && loop->closing != NULL)
    loop->daemon = start_daemon (loop);
  if (loop->daemon == NULL)
    code = errno != 0 ? errno : ENOMEM;
  else
    code = pthread_create (&loop->thread, NULL, run, loop);
  if (code == 0)
    return loop;
  destroy (loop);
  errno = code;
  return NULL;
}

void
loop_stop (struct loop *loop)
{
  if (loop == NULL)
    return;
  eventfd_write (loop->wake, 1);
  pthread_join (loop->thread, NULL);
  destroy (loop);
}
