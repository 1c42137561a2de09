/* Calls and their answers on a lane.  A message has some calls, to be made in
 * order, and each gets an answer.  With none, it only shows that its sender
 * lives.  It is read whole before it is answered, so neither end can block the
 * other.
 */

#ifndef MEMFIS_CLUSTER_MESSAGE_H
#define MEMFIS_CLUSTER_MESSAGE_H

#include "engine/cluster/link/call.h"
#include "engine/cluster/link/lane.h"

#define MESSAGE_CALL_LIMIT STORE_BATCH_LIMIT
#define MESSAGE_BYTES_LIMIT (CALL_DATA_LIMIT + 4 * MIB)

/* Serials rise from message to message.  One with changes uses a ticket, and is
 * dropped if that has already come with a higher serial.
 */
struct message_ticket {
  uint32_t number, is_used;
  uint64_t serial;
};

/* What message_receive reads into.  Start it zeroed. */
struct message {
  struct message_ticket ticket;
  struct store_user user;
  size_t count;
  struct call *calls; /* They point into BYTES, and have no OUT. */
  uint8_t *bytes;
  size_t call_capacity, byte_capacity;
};

/* The calls have one user.  -E2BIG, with nothing sent, past the limits. */
int message_send (struct lane *lane, struct message_ticket ticket,
                  struct call *const *calls, size_t count);

int message_receive (struct lane *lane, struct message *message);

/* Gives back its memory. */
void message_empty (struct message *message);

/* lane_flush follows the last. */
void answer_send (struct lane *lane, struct call *call);

/* Reads all but the output, whose answer.out_length bytes come next. */
int answer_receive (struct lane *lane, struct call *call);

#endif
