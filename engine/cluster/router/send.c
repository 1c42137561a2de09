#include "engine/cluster/router/send.h"

#include "engine/base/cause.h"
#include "engine/cluster/host/perform.h"
#include "engine/cluster/router/vigil.h"

const struct store_user router_user;

static _Thread_local struct {
  uint64_t sender, round;
  uint16_t shard;
} own_change;

bool
send_take_own_loss (struct router *router)
{
  const uint64_t round = own_change.round;

  own_change.round = 0;
  return own_change.sender == router->self.sender &&
         rounds_is_lost (&router->shards[own_change.shard].rounds, round);
}

int
call_set_in (struct call *call, const void *data, size_t length)
{
  if (length > CALL_DATA_LIMIT)
    return cause_refuse (E2BIG, "one call to a shard carries 32 MiB at most");
  call->in = data;
  call->head.in_length = data != NULL ? (uint32_t)length : 0;
  call->head.traits |= data != NULL ? CALL_WITH_IN : 0;
  return 0;
}

void
call_set_out (struct call *call, void *buffer, size_t size)
{
  call->out = buffer;
  call->head.out_size = (uint32_t)MIN (size, CALL_DATA_LIMIT);
  call->head.traits |= buffer != NULL ? CALL_WITH_OUT : 0;
}

void
call_set_attributes (struct call *call,
                     const struct memfis_attributes *attributes)
{
  if (attributes == NULL)
    return;
  call->head.attributes = *attributes;
  call->head.traits |= CALL_WITH_ATTRIBUTES;
}

int64_t
call_give_stat (const struct call *call, int64_t result,
                struct memfis_stat *stat)
{
  if (stat != NULL && (call->answer.traits & ANSWER_WITH_STAT) != 0)
    *stat = call->answer.stat;
  return result;
}

void
send_prepare (const struct router *router, uint32_t shard, struct call *call)
{
  call->head.shard = (uint16_t)shard;
  call->head.stamp = 0;
  call->head.traits |= (call->user->is_kernel ? CALL_BY_KERNEL : 0) |
                       (router->keeps_tags ? CALL_KEEPS_TAGS : 0);
  call->round = 0;
}

bool
send_accept (struct router *router, struct call *call)
{
  const uint16_t shard = call->head.shard;
  const struct answer *answer = &call->answer;
  struct rounds *rounds = &router->shards[shard].rounds;
  struct store_ledger *ledger;
  uint64_t round;

  if (answer->traits & (ANSWER_TURNED_AWAY | ANSWER_SKIPPED))
    return false;
  /* It was refused before it came to the shard. */
  if (answer->result < 0 && answer->lineage == 0)
    return true;
  round = rounds_hear (rounds, answer->lineage);
  /* This node made it, and left no receipt that its successor could go by. */
  if (round == 0 && answer->result >= 0 && call->head.stamp == 0 &&
      (call->head.traits & CALL_CHANGES) != 0)
    round = rounds->last_lost;
  if (round == 0 || answer->result < 0 ||
      (call->head.traits & (CALL_CHANGES | CALL_SYNCS_ITSELF)) !=
          CALL_CHANGES ||
      (answer->traits & ANSWER_DURABLE) != 0)
    return round != 0;
  call->round = own_change.round = round;
  own_change.sender = router->self.sender;
  own_change.shard = shard;
  rounds_enter (rounds, &rounds->changed, round);
  ledger = store_current_ledger ();
  if (ledger != NULL && !rounds_enter (rounds, &ledger->latest[shard], round))
    ledger->has_lost = true;
  return true;
}

struct message_ticket
send_ticket (struct router *router, int ticket)
{
  return (struct message_ticket){ (uint32_t)MAX (ticket, 0),
                                  ticket != NO_TICKET,
                                  tickets_next (&router->tickets) };
}

/* 0 if an answer came. */
static int
exchange (struct router *router, struct peer *peer, struct call *call,
          int ticket, struct vigil *vigil)
{
  struct lane *lane;
  int result = peer_lend_lane (peer, vigil_waiter (vigil, peer), &lane);

  if (result < 0)
    return result;
  result = message_send (lane, send_ticket (router, ticket), &call, 1);
  if (result == 0)
    result = answer_receive (lane, call);
  if (result == 0)
    result = lane_read (lane, call->out, call->answer.out_length);
  peer_return_lane (peer, lane, result == 0);
  return result;
}

/* Only a change that leaves this node needs a ticket. */
static bool
is_fit_to_leave (struct router *router, struct call *call, int *ticket,
                 struct vigil *vigil)
{
  if ((call->head.traits & CALL_CHANGES) == 0 || *ticket != NO_TICKET)
    return true;
  *ticket = tickets_take (&router->tickets, vigil_waiter (vigil, NULL));
  if (*ticket != NO_TICKET)
    call->head.stamp = tickets_next (&router->tickets);
  return *ticket != NO_TICKET;
}

static int64_t
result_of (const struct call *call)
{
  return call->answer.result < 0 && call->cause != NULL
             ? cause_refuse ((int)-call->answer.result, call->cause)
             : call->answer.result;
}

static int64_t
persist (struct router *router, struct call *call, int *ticket)
{
  const uint16_t shard = call->head.shard;
  struct vigil vigil = vigil_for (router, call);
  int result = 0;

  while (result == 0) {
    struct peer *peer;

    host_perform (&router->hosts[shard], call, router->self.sender,
                  (uint32_t)*ticket);
    if (send_accept (router, call))
      return result_of (call);
    peer = router->shards[shard].owner;
    if (peer != NULL && call->patience >= 0 &&
        is_fit_to_leave (router, call, ticket, &vigil)) {
      result = exchange (router, peer, call, *ticket, &vigil);
      if (result == 0 && send_accept (router, call))
        return result_of (call);
    }
    if (result != -E2BIG)
      result = vigil_pause (&vigil);
  }
  call->answer = (struct answer){ .result = result };
  return result;
}

int64_t
send_again (struct router *router, struct call *call, int ticket)
{
  return persist (router, call, &ticket);
}

int64_t
router_send (struct router *router, uint32_t shard, struct call *call)
{
  int ticket = NO_TICKET;
  int64_t result;

  send_prepare (router, shard, call);
  result = persist (router, call, &ticket);
  tickets_return (&router->tickets, ticket);
  return result;
}

const char *
router_explain (struct store *store, int result)
{
  (void)store;
  return cause_take (result);
}
