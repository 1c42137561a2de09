#include "tools/memfisd/control/session.h"

#include <stdlib.h>
#include <sys/socket.h>

#include "engine/shared/permission.h"
#include "engine/store/admin.h"
#include "tools/memfisd/control/operations.h"

#define GATHERED_LIMIT (512 * MIB)
#define GATHERED_EACH (128 * MIB)

void
control_shared_init (struct control_shared *shared,
                     const struct front_host *host)
{
  shared->host = host;
  shared->leases = (struct lease_table)LEASE_TABLE_INITIALIZER;
  allowance_init (&shared->gathered, GATHERED_LIMIT, GATHERED_EACH);
  atomic_init (&shared->stopping, false);
}

void
control_shared_destroy (struct control_shared *shared)
{
  allowance_destroy (&shared->gathered);
}

static int
identify_peer (int socket, struct store_user *user)
{
  struct ucred credentials;
  socklen_t size = sizeof credentials;
  uint32_t *groups;

  if (getsockopt (socket, SOL_SOCKET, SO_PEERCRED, &credentials, &size) < 0)
    return -errno;
  user->uid = credentials.uid;
  user->gid = credentials.gid;

  /* Asking with no room yields the size, which never changes. */
  size = 0;
  if (getsockopt (socket, SOL_SOCKET, SO_PEERGROUPS, NULL, &size) == 0)
    return 0;
  if (errno != ERANGE)
    return -errno;
  groups = malloc (size);
  if (groups == NULL)
    return -ENOMEM;
  user->groups = groups;
  user->group_count = size / sizeof *groups;
  return getsockopt (socket, SOL_SOCKET, SO_PEERGROUPS, groups, &size) < 0
             ? -errno
             : 0;
}

static void
serve_frame (struct session *session, const uint8_t *frame, size_t size)
{
  struct request *request = &session->request;
  int64_t result = request_decode (session, request, frame, size);

  if (result == -EPROTO) {
    session->failure = -EPROTO;
    return;
  }
  if ((request->head.parts & WIRE_MORE) != 0 || session->upload.operation != 0)
    result = upload_continue (session, request, (int)result);
  else if (!session->is_in_cluster || !batch_serve (session, frame, &result))
    result = operation_run (session, request, (int)result);

  channel_consume (&session->channel, size);
  if (session->looked_ahead > 0)
    session->looked_ahead--;
  if ((request->head.parts & WIRE_MORE) == 0 && !session->awaits_stop)
    reply_finish (session, request, result);
}

static void
serve_requests (struct session *session)
{
  while (session->failure == 0 && !session->awaits_stop &&
         !atomic_load_explicit (&session->shared->stopping,
                                memory_order_relaxed)) {
    const uint8_t *frame;
    ssize_t size = channel_peek (&session->channel, &frame);

    descriptors_close_withdrawn (session);
    if (size > 0)
      serve_frame (session, frame, (size_t)size);
    else if (size < 0)
      session->failure = (int)size;
    else {
      reply_publish (session);
      descriptors_close_withdrawn (session);
      if (session->desk == NULL ||
          !store_fetch_on (session->store, &session->seat))
        session->failure = channel_wait (&session->channel, CHANNEL_INPUT);
    }
  }
  reply_publish (session);
}

static void
release_holdings (struct session *session)
{
  const struct front_host *host = session->shared->host;

  if (session->failure == -EPROTO)
    log_line (&host->logger, LOG_LEVEL_WARNING,
              "dropped a client of uid %u that sent a malformed request",
              session->user.uid);
  if (session->desk != NULL)
    store_unseat (session->store, &session->seat);
  session->desk = NULL;
  upload_reset (session);
  replica_reset (session);
  descriptors_close_all (session);

  /* The holder may write under its leases until it has let go of the socket.
   * One that has takes our hanging up to mean that they have ended.
   */
  if (!session->awaits_stop && leases_are_held (session) &&
      !channel_await_hang_up (&session->channel, 0)) {
    shutdown (session->channel.socket, SHUT_WR);
    channel_await_hang_up (&session->channel, -1);
  }
  leases_close_all (session);
}

static void
session_free (struct session *session)
{
  batch_free (session->batch);
  channel_free (&session->channel);
  free ((void *)session->user.groups);
  free (session);
}

/* A mapping shows every file, whatever its permissions. */
static bool
may_map (const struct session *session)
{
  const gid_t group = session->shared->host->direct_group;

  return store_is_owner (session->store, &session->user) ||
         (group != (gid_t)-1 && is_in_group (&session->user, group));
}

static void
welcome (struct session *session, uint32_t layout)
{
  int regions[WIRE_REGIONS];

  if (layout == IMAGE_LAYOUT && may_map (session) &&
      store_regions (session->store, regions) &&
      store_seat (session->store, &session->seat,
                  channel_desk (&session->channel), &session->user))
    session->desk = channel_desk (&session->channel);
  descriptor_set_last (session, -1);
  session->failure = channel_welcome (&session->channel,
                                      session->desk != NULL ? regions : NULL);
}

struct session *
session_run (struct control_shared *shared, int socket)
{
  struct session *session = calloc (1, sizeof *session);
  uint32_t layout;
  int result =
      session == NULL ? -ENOMEM : identify_peer (socket, &session->user);

  if (result < 0)
    channel_refuse (socket, -result);
  else if (channel_accept (&session->channel, socket, &layout) == 0) {
    session->shared = shared;
    session->store = shared->host->store;
    session->is_in_cluster = store_is_cluster (session->store);
    store_keep_ledger (&session->ledger);
    welcome (session, layout);
    serve_requests (session);
    release_holdings (session);
    store_keep_ledger (NULL);
    if (session->awaits_stop)
      return session;
  }
  if (session != NULL)
    session_free (session);
  return NULL;
}

void
session_finish (struct session *session, const struct error *failure)
{
  struct request *request = &session->request;

  reply_finish (session, request,
                failure == NULL ? 0 : reply_error (session, request, failure));
  reply_publish (session);
  session_free (session);
}
