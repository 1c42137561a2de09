/* Getting a call to whoever owns its shard, and exactly once. */

#ifndef MEMFIS_CLUSTER_SEND_H
#define MEMFIS_CLUSTER_SEND_H

#include "engine/cluster/link/message.h"
#include "engine/cluster/router/router.h"

/* The user of the router's own calls. */
extern const struct store_user router_user;

static inline struct call
call_of (enum call_operation operation, uint32_t traits,
         const struct store_user *user)
{
  return (struct call){
    .head = { .operation = (uint16_t)operation, .traits = traits }, .user = user
  };
}

/* 0 or -E2BIG. */
int call_set_in (struct call *call, const void *data, size_t length);
/* SIZE is cut to what a call can carry. */
void call_set_out (struct call *call, void *buffer, size_t size);
void call_set_attributes (struct call *call,
                          const struct memfis_attributes *attributes);
/* Returns RESULT.  STAT may be NULL. */
int64_t call_give_stat (const struct call *call, int64_t result,
                        struct memfis_stat *stat);

/* Returns the call's result, whose cause is then for store_explain.  A change
 * goes into the thread's ledger.  -ETIMEDOUT leaves open whether it was made.
 */
int64_t router_send (struct router *router, uint32_t shard, struct call *call);

/* Whether this thread's latest change was lost, which it then forgets.  Another
 * thread that shares its ledger may have taken that news from there.
 */
bool send_take_own_loss (struct router *router);

/* The parts of that, for a batch. */

void send_prepare (const struct router *router, uint32_t shard,
                   struct call *call);
/* For a message that is about to go.  TICKET may be NO_TICKET. */
struct message_ticket send_ticket (struct router *router, int ticket);
/* Whether the call's answer stands.  If not, it is for send_again. */
bool send_accept (struct router *router, struct call *call);
/* For a change that has been sent under TICKET, with its stamp. */
int64_t send_again (struct router *router, struct call *call, int ticket);

#endif
