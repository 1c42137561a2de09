/* Many puts or gets, in one message to each node that has some of them. */

#include <string.h>

#include "engine/base/array.h"
#include "engine/cluster/link/message.h"
#include "engine/cluster/router/route.h"
#include "engine/cluster/router/vigil.h"

/* Of data and paths.  The item that passes it is the last. */
#define BATCH_BYTES (2 * MIB)
#define PARCEL_LIMIT 32

/* The calls for one node. */
struct parcel {
  struct peer *peer;
  struct lane *lane;
  struct vigil vigil;
  size_t count;
  struct call *calls[STORE_BATCH_LIMIT];
};

struct dispatch {
  struct router *router;
  struct store_batch *batch;
  int ticket;
  size_t count; /* Of the items that have been looked at. */
  size_t used;  /* Of the batch's memory. */
  size_t parcel_count;
  /* By shard, so that one that moves meanwhile stays in one parcel. */
  struct parcel *parcel_of[STORE_SHARD_LIMIT];
  bool is_placed[STORE_SHARD_LIMIT];
  /* What the shard's later puts get, since they must not overtake; or 0. */
  int held_up[STORE_SHARD_LIMIT];
  uint64_t names[STORE_BATCH_LIMIT]; /* A hash of each item's last. */
  size_t offsets[STORE_BATCH_LIMIT]; /* In the batch's memory. */
  struct call calls[STORE_BATCH_LIMIT];
  struct parcel parcels[PARCEL_LIMIT];
};

static uint64_t
hash_last_name (const char *path)
{
  const char *slash = strrchr (path, '/');
  uint64_t hash = 0;

  for (path = slash != NULL ? slash : path; *path != '\0'; path++)
    hash =
        hash * UINT64_C (0x100000001b3) + (*path != '/' ? (uint8_t)*path : 0);
  return hash;
}

/* Through a symlink, two paths in different shards may be one file. */
static bool
may_overtake (struct dispatch *dispatch, const char *path, uint32_t shard)
{
  const uint64_t name = hash_last_name (path);

  dispatch->names[dispatch->count] = name;
  for (size_t i = 0; i < dispatch->count; i++)
    if (dispatch->names[i] == name && dispatch->calls[i].head.shard != shard)
      return true;
  return false;
}

/* NULL for a shard that the caller must deal with. */
static struct parcel *
find_parcel (struct dispatch *dispatch, uint32_t shard)
{
  struct router *router = dispatch->router;
  struct peer *peer = router->shards[shard].owner;
  struct parcel *parcel = dispatch->parcels;

  if (dispatch->is_placed[shard])
    return dispatch->parcel_of[shard];
  dispatch->is_placed[shard] = true;
  while (parcel < dispatch->parcels + dispatch->parcel_count &&
         parcel->peer != peer)
    parcel++;
  if (peer == NULL || router->hosts[shard].is_open ||
      parcel == dispatch->parcels + PARCEL_LIMIT)
    return dispatch->parcel_of[shard] = NULL;
  if (parcel == dispatch->parcels + dispatch->parcel_count) {
    dispatch->parcel_count++;
    parcel->peer = peer;
    parcel->count = 0;
  }
  return dispatch->parcel_of[shard] = parcel;
}

static void
make_call (struct dispatch *dispatch, const struct route *route,
           struct call *call)
{
  const struct store_item *item = &dispatch->batch->items[dispatch->count];

  if (dispatch->batch->puts) {
    *call = call_of (CALL_PUT, CALL_CHANGES, item->at.user);
    call_set_in (call, item->data, item->length);
    call_set_attributes (call, item->attributes);
  }
  else {
    *call = call_of (CALL_GET, CALL_WITH_OUT, item->at.user);
    call->head.out_size = (uint32_t)MIN (item->length, BATCH_BYTES);
  }
  route_enter (route, call, 0);
  send_prepare (dispatch->router, route->shard, call);
  call->answer.traits = ANSWER_TURNED_AWAY;
}

static void
pack_items (struct dispatch *dispatch)
{
  const struct store_batch *batch = dispatch->batch;

  for (size_t bytes = 0; dispatch->count < batch->count && bytes < BATCH_BYTES;
       dispatch->count++) {
    const struct store_item *item = &batch->items[dispatch->count];
    struct call *call = &dispatch->calls[dispatch->count];
    struct parcel *parcel;
    struct route route;

    if (route_find (dispatch->router, &item->at, 0, &route) < 0 ||
        (batch->puts && (item->length > BATCH_BYTES ||
                         may_overtake (dispatch, item->at.path, route.shard))))
      return;
    make_call (dispatch, &route, call);
    parcel = find_parcel (dispatch, route.shard);
    if (parcel == NULL) {
      call->answer.traits = ANSWER_SKIPPED;
      continue;
    }
    if (batch->puts)
      call->head.stamp = tickets_next (&dispatch->router->tickets);
    parcel->calls[parcel->count++] = call;
    bytes += call->head.in_length + strlen (route.at.path);
  }
}

static void
send_parcel (struct dispatch *dispatch, struct parcel *parcel)
{
  parcel->vigil = vigil_for (dispatch->router, parcel->calls[0]);
  if (peer_lend_lane (parcel->peer, vigil_waiter (&parcel->vigil, parcel->peer),
                      &parcel->lane) < 0) {
    parcel->lane = NULL;
    return;
  }
  if (message_send (parcel->lane,
                    send_ticket (dispatch->router, dispatch->ticket),
                    parcel->calls, parcel->count) < 0) {
    peer_return_lane (parcel->peer, parcel->lane, false);
    parcel->lane = NULL;
  }
}

static int
receive_answer (struct dispatch *dispatch, struct lane *lane, struct call *call)
{
  struct store_batch *batch = dispatch->batch;
  int result = answer_receive (lane, call);

  dispatch->offsets[call - dispatch->calls] = dispatch->used;
  if (result == 0)
    result = array_reserve (&batch->memory, &batch->capacity,
                            dispatch->used + call->answer.out_length + 1, 1);
  if (result == 0)
    result = lane_read (lane, batch->memory + dispatch->used,
                        call->answer.out_length);
  if (result == 0)
    dispatch->used += call->answer.out_length;
  else
    call->answer.traits = ANSWER_TURNED_AWAY;
  return result;
}

static void
receive_parcel (struct dispatch *dispatch, struct parcel *parcel)
{
  int result = 0;

  if (parcel->lane == NULL)
    return;
  for (size_t i = 0; i < parcel->count && result == 0; i++)
    result = receive_answer (dispatch, parcel->lane, parcel->calls[i]);
  peer_return_lane (parcel->peer, parcel->lane, result == 0);
}

/* What fails with a cause has changed nothing, and is left to the caller, who
 * will learn the cause.
 */
static int64_t
conclude_put (struct dispatch *dispatch, struct call *call)
{
  int *held_up = &dispatch->held_up[call->head.shard];

  if (call->answer.traits & ANSWER_SKIPPED)
    return *held_up = -EINPROGRESS;
  if (!send_accept (dispatch->router, call)) {
    if (*held_up != 0)
      return *held_up;
    if (send_again (dispatch->router, call, dispatch->ticket) == -ETIMEDOUT)
      return *held_up = -ETIMEDOUT;
  }
  if (call->answer.result == -EREMOTE ||
      (call->answer.result < 0 && call->cause != NULL))
    return *held_up = -EINPROGRESS;
  return call->answer.result;
}

static int64_t
conclude_get (struct dispatch *dispatch, struct call *call,
              struct store_item *item)
{
  const int64_t result = call->answer.result;

  if (!send_accept (dispatch->router, call) ||
      (result < 0 && result != -ENOENT))
    return -EINPROGRESS;
  item->data =
      dispatch->batch->memory + dispatch->offsets[call - dispatch->calls];
  item->stat = call->answer.stat;
  return result;
}

static void
run_dispatch (struct dispatch *dispatch)
{
  struct store_batch *batch = dispatch->batch;

  pack_items (dispatch);
  for (size_t i = 0; i < dispatch->parcel_count; i++)
    send_parcel (dispatch, &dispatch->parcels[i]);
  for (size_t i = 0; i < dispatch->parcel_count; i++)
    receive_parcel (dispatch, &dispatch->parcels[i]);
  for (size_t i = 0; i < dispatch->count; i++)
    batch->items[i].result =
        batch->puts
            ? conclude_put (dispatch, &dispatch->calls[i])
            : conclude_get (dispatch, &dispatch->calls[i], &batch->items[i]);
}

size_t
router_send_batch (struct store *store, struct store_batch *batch)
{
  struct router *router = router_of (store);
  struct dispatch *dispatch = malloc (sizeof *dispatch);
  struct vigil vigil = { .router = router, .patience = router->patience };
  size_t count;

  batch->items[0].result = -EINPROGRESS;
  if (dispatch == NULL)
    return 1;
  memset (dispatch, 0, offsetof (struct dispatch, names));
  dispatch->router = router;
  dispatch->batch = batch;
  dispatch->ticket =
      batch->puts ? tickets_take (&router->tickets, vigil_waiter (&vigil, NULL))
                  : NO_TICKET;
  if (!batch->puts || dispatch->ticket != NO_TICKET)
    run_dispatch (dispatch);
  tickets_return (&router->tickets, dispatch->ticket);
  count = dispatch->count;
  free (dispatch);
  return MAX (count, 1);
}
