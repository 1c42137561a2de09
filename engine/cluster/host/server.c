#include "engine/cluster/host/server.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>
#include <urcu/list.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "engine/cluster/host/perform.h"
#include "engine/cluster/link/message.h"

#define LANE_LIMIT 8192
/* Those that have yet to show the key.  The oldest makes way for a new one. */
#define STRANGER_LIMIT 256
#define STRANGER_TIME (5 * SECOND)
/* The answers to a batch, beyond which its other calls are skipped. */
#define BATCH_OUTPUT_BYTES (4 * MIB)
#define KEPT_BYTES (2 * MIB) /* Of a lane's buffers, between messages. */
#define ACCEPT_MILLISECONDS 100
/* For a node with no lane left to open another, before its files are closed. */
#define ABSENCE_LIMIT (5 * SECOND)

/* Another node, from its first lane until it has been without any. */
struct sender {
  struct cds_list_head link;
  uint64_t id;
  size_t lanes;
  atomic_uint busy_lanes;
  _Atomic int64_t heard;
  struct {
    pthread_mutex_t lock; /* Held while one of its messages runs. */
    uint64_t serial;
  } tickets[STORE_TICKETS];
};

struct node_server {
  struct node_server_config config;
  pthread_t acceptor;
  atomic_bool is_stopping;
  _Atomic uint64_t arrivals;
  pthread_mutex_t
      lock; /* Guards all below, and each sender's count of lanes. */
  pthread_cond_t lane_ended;
  size_t lanes;
  struct cds_list_head senders;
};

struct visit {
  struct node_server *server;
  int socket;
  uint64_t arrival;
  int64_t began;
  struct sender *sender; /* NULL for a stranger. */
  struct lane *lane;
  struct message message;
  uint8_t *output;
  size_t output_capacity;
};

static bool
gives_up (void *context)
{
  const struct visit *visit = context;
  const struct node_server *server = visit->server;
  const struct sender *sender = visit->sender;

  if (server->is_stopping)
    return true;
  if (sender == NULL)
    return clock_monotonic () - visit->began > STRANGER_TIME ||
           server->arrivals - visit->arrival > STRANGER_LIMIT;
  return sender->busy_lanes == 0 &&
         clock_monotonic () - sender->heard > server->config.silence;
}

static struct sender *
welcome_sender (struct node_server *server, uint64_t id)
{
  struct sender *sender;

  cds_list_for_each_entry (sender, &server->senders, link)
    if (sender->id == id)
      return sender;
  sender = calloc (1, sizeof *sender);
  if (sender == NULL)
    return NULL;
  sender->id = id;
  for (size_t i = 0; i < STORE_TICKETS; i++)
    pthread_mutex_init (&sender->tickets[i].lock, NULL);
  cds_list_add (&sender->link, &server->senders);
  return sender;
}

/* With the lock, so that it cannot come back and open others meanwhile. */
static void
forget_sender (struct node_server *server, struct sender *sender)
{
  for (size_t i = 0; i < STORE_SHARD_LIMIT; i++) {
    struct host *host = &server->config.hosts[i];

    if (host_visit (host)) {
      guests_close_all (&host->guests, sender->id);
      host_leave (host);
    }
  }
  cds_list_del (&sender->link);
  free (sender);
}

static void
forget_absent (struct node_server *server, int64_t limit)
{
  struct sender *sender, *next;

  pthread_mutex_lock (&server->lock);
  cds_list_for_each_entry_safe (sender, next, &server->senders, link)
    if (sender->lanes == 0 && clock_monotonic () - sender->heard >= limit)
      forget_sender (server, sender);
  pthread_mutex_unlock (&server->lock);
}

/* Each call's output begins where the last one's ended. */
static int
reserve_output (struct visit *visit)
{
  const struct message *message = &visit->message;
  size_t sum = 0, most = 0;

  for (size_t i = 0; i < message->count; i++) {
    const size_t size =
        round_up (message->calls[i].head.out_size, sizeof (uint64_t));

    sum += size;
    most = MAX (most, size);
  }
  return array_reserve (&visit->output, &visit->output_capacity,
                        MIN (sum, BATCH_OUTPUT_BYTES + most) + 1, 1);
}

/* A receipt must vouch for all earlier changes of its batch. */
static bool
ends_batch (const struct call *call)
{
  return call->head.stamp != 0 &&
         (call->answer.result < 0 ||
          (call->answer.traits & ANSWER_TURNED_AWAY) != 0);
}

static void
perform_calls (struct visit *visit)
{
  const struct message *message = &visit->message;
  struct host *hosts = visit->server->config.hosts;
  bool is_over = false;
  size_t used = 0;

  for (size_t i = 0; i < message->count; i++) {
    struct call *call = &message->calls[i];

    if (is_over) {
      call->answer.traits = ANSWER_SKIPPED;
      continue;
    }
    if (call->head.traits & CALL_WITH_OUT)
      call->out = visit->output + used;
    host_perform (&hosts[call->head.shard], call, visit->sender->id,
                  message->ticket.number);
    used += round_up (call->answer.out_length, sizeof (uint64_t));
    is_over = ends_batch (call) || used > BATCH_OUTPUT_BYTES;
  }
}

static void
settle_calls (struct visit *visit)
{
  const struct message *message = &visit->message;
  bool is_settled[STORE_SHARD_LIMIT] = { false };

  for (size_t i = 0; i < message->count; i++) {
    const uint16_t shard = message->calls[i].head.shard;

    if (!is_settled[shard])
      host_settle (&visit->server->config.hosts[shard], message->calls,
                   message->count);
    is_settled[shard] = true;
  }
}

/* A second try waits here until the first has left its receipt. */
static int
perform_changes (struct visit *visit)
{
  const struct message_ticket *ticket = &visit->message.ticket;
  struct sender *sender = visit->sender;
  bool is_late;

  pthread_mutex_lock (&sender->tickets[ticket->number].lock);
  is_late = ticket->serial < sender->tickets[ticket->number].serial;
  if (!is_late) {
    sender->tickets[ticket->number].serial = ticket->serial;
    perform_calls (visit);
  }
  pthread_mutex_unlock (&sender->tickets[ticket->number].lock);
  if (is_late)
    return -ECANCELED;
  settle_calls (visit);
  return 0;
}

/* The first get that misses the cache has the later ones' files fetched. */
static void
perform_get (struct visit *visit, size_t index, bool *has_prefetched)
{
  const struct message *message = &visit->message;
  struct host *hosts = visit->server->config.hosts;
  struct call *call = &message->calls[index];
  const uint32_t flags = call->head.places[0].flags;

  call->out = visit->output;
  if (!*has_prefetched) {
    call->head.places[0].flags |= STORE_NOWAIT;
    host_perform (&hosts[call->head.shard], call, visit->sender->id, 0);
    call->head.places[0].flags = flags;
    if (call->answer.result != -EWOULDBLOCK)
      return;
    for (size_t i = index + 1; i < message->count; i++)
      host_prefetch (&hosts[message->calls[i].head.shard], &message->calls[i]);
    *has_prefetched = true;
  }
  host_perform (&hosts[call->head.shard], call, visit->sender->id, 0);
}

/* Each answer leaves while its bytes are in the processor's cache, and the
 * other node takes it in while this one finds the next.
 */
static int
answer_gets (struct visit *visit)
{
  const struct message *message = &visit->message;
  bool has_prefetched = false;
  size_t used = 0;

  visit->sender->heard = clock_monotonic ();
  for (size_t i = 0; i < message->count; i++) {
    struct call *call = &message->calls[i];

    if (used > BATCH_OUTPUT_BYTES)
      call->answer.traits = ANSWER_SKIPPED;
    else {
      visit->sender->busy_lanes++;
      perform_get (visit, i, &has_prefetched);
      if (has_prefetched)
        visit->sender->heard = clock_monotonic ();
      visit->sender->busy_lanes--;
    }
    used += call->answer.out_length;
    answer_send (visit->lane, call);
  }
  return lane_flush (visit->lane);
}

static bool
is_batch_of_gets (const struct message *message)
{
  for (size_t i = 0; i < message->count; i++)
    if (message->calls[i].head.operation != CALL_GET)
      return false;
  return message->count > 1;
}

static int
answer_message (struct visit *visit)
{
  struct message *message = &visit->message;
  int result = reserve_output (visit);

  if (result == 0 && is_batch_of_gets (message))
    return answer_gets (visit);
  visit->sender->busy_lanes++;
  if (result == 0 && message->ticket.is_used)
    result = perform_changes (visit);
  else if (result == 0)
    perform_calls (visit);
  visit->sender->heard = clock_monotonic ();
  visit->sender->busy_lanes--;
  if (result < 0)
    return result;
  for (size_t i = 0; i < message->count; i++)
    answer_send (visit->lane, &message->calls[i]);
  return lane_flush (visit->lane);
}

static void
empty_buffers (struct visit *visit)
{
  message_empty (&visit->message);
  free (visit->output);
  visit->output = NULL;
  visit->output_capacity = 0;
}

static void
serve_sender (struct visit *visit)
{
  while (!visit->server->is_stopping &&
         message_receive (visit->lane, &visit->message) == 0 &&
         answer_message (visit) == 0)
    if (visit->message.count <= 1 &&
        visit->message.byte_capacity + visit->output_capacity > KEPT_BYTES)
      empty_buffers (visit);
  empty_buffers (visit);
}

static void
end_visit (struct visit *visit)
{
  struct node_server *server = visit->server;

  pthread_mutex_lock (&server->lock);
  if (visit->sender != NULL && --visit->sender->lanes == 0)
    visit->sender->heard = clock_monotonic ();
  server->lanes--;
  pthread_cond_signal (&server->lane_ended);
  pthread_mutex_unlock (&server->lock);
  free (visit);
}

static void *
run_visit (void *context)
{
  struct visit *visit = context;
  struct node_server *server = visit->server;
  uint64_t id;

  pthread_setname_np (pthread_self (), "memfis-lane");
  if (lane_accept (&visit->lane, visit->socket, server->config.key, &id,
                   (struct lane_waiter){ gives_up, visit }) == 0) {
    pthread_mutex_lock (&server->lock);
    visit->sender = id != 0 ? welcome_sender (server, id) : NULL;
    if (visit->sender != NULL) {
      visit->sender->lanes++;
      visit->sender->heard = clock_monotonic ();
    }
    pthread_mutex_unlock (&server->lock);
    if (visit->sender != NULL)
      serve_sender (visit);
    lane_close (visit->lane);
  }
  end_visit (visit);
  return NULL;
}

static void
begin_visit (struct node_server *server, int socket)
{
  struct visit *visit = malloc (sizeof *visit);
  pthread_t thread;
  bool has_room;

  if (visit == NULL) {
    close (socket);
    return;
  }
  *visit = (struct visit){ .server = server,
                           .socket = socket,
                           .arrival = ++server->arrivals,
                           .began = clock_monotonic () };
  pthread_mutex_lock (&server->lock);
  has_room = ++server->lanes <= LANE_LIMIT;
  pthread_mutex_unlock (&server->lock);
  if (has_room && pthread_create (&thread, NULL, run_visit, visit) == 0)
    pthread_detach (thread);
  else {
    close (socket);
    end_visit (visit);
  }
}

static void *
accept_lanes (void *context)
{
  struct node_server *server = context;
  struct pollfd listener = { server->config.listener, POLLIN, 0 };

  pthread_setname_np (pthread_self (), "memfis-nodes");
  for (; !server->is_stopping; forget_absent (server, ABSENCE_LIMIT))
    if (poll (&listener, 1, ACCEPT_MILLISECONDS) > 0) {
      const int socket =
          accept4 (listener.fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

      if (socket >= 0)
        begin_visit (server, socket);
      else if (errno != EAGAIN)
        poll (NULL, 0, ACCEPT_MILLISECONDS);
    }
  return NULL;
}

int
node_server_start (struct node_server **started,
                   const struct node_server_config *config)
{
  struct node_server *server = calloc (1, sizeof *server);
  int result;

  if (server == NULL)
    return -ENOMEM;
  server->config = *config;
  pthread_mutex_init (&server->lock, NULL);
  pthread_cond_init (&server->lane_ended, NULL);
  CDS_INIT_LIST_HEAD (&server->senders);
  fcntl (config->listener, F_SETFL,
         fcntl (config->listener, F_GETFL) | O_NONBLOCK);
  result = -pthread_create (&server->acceptor, NULL, accept_lanes, server);
  if (result < 0)
    free (server);
  else
    *started = server;
  return result;
}

void
node_server_stop (struct node_server *server)
{
  server->is_stopping = true;
  pthread_join (server->acceptor, NULL);
  pthread_mutex_lock (&server->lock);
  while (server->lanes > 0)
    pthread_cond_wait (&server->lane_ended, &server->lock);
  pthread_mutex_unlock (&server->lock);
  forget_absent (server, 0);
  pthread_cond_destroy (&server->lane_ended);
  pthread_mutex_destroy (&server->lock);
  free (server);
}
