/* A session is one client's connection.  One thread runs it and owns all of it;
 * sessions share only what is in struct control_shared.
 */

#ifndef MEMFIS_CONTROL_SESSION_H
#define MEMFIS_CONTROL_SESSION_H

#include <stdatomic.h>

#include "engine/base/allowance.h"
#include "engine/protocol/channel.h"
#include "engine/store/direct.h"
#include "tools/memfisd/control/leases.h"
#include "tools/memfisd/control/tickets.h"
#include "tools/memfisd/front.h"

/* Changes that share one store_settle. */
#define UNSETTLED_LIMIT 1024

struct control_shared {
  const struct front_host *host;
  struct lease_table leases;
  struct allowance gathered; /* Bytes of requests that wait for their rest. */
  atomic_bool stopping;
};

void control_shared_init (struct control_shared *shared,
                          const struct front_host *host);
void control_shared_destroy (struct control_shared *shared);

struct descriptor {
  struct store_file *file; /* NULL if it is free. */
  uint64_t serial;         /* Tells it from an earlier use of its number. */
  uint64_t id;
  int access; /* O_RDONLY, O_WRONLY or O_RDWR. */
  bool appends;
  bool is_draft;
  bool is_withdrawn;
  bool is_adopted; /* The client opened it, and keeps its position. */
  int failure;     /* A draft's first failed change, as a negative errno. */
};

/* A request whose data comes in several frames. */
struct upload {
  uint16_t operation; /* 0 if there is none. */
  int failure;
  uint64_t total, done;
  struct store_file *draft;
  struct store_long_write write;
  uint64_t serial; /* Of that write's descriptor. */
  uint8_t *gathered;
  uint64_t allowed; /* Taken from the allowance for it. */
};

/* A reply that the client cannot see yet, since its change may still fail. */
struct unsettled {
  uint8_t *reply;
  uint64_t opened; /* The serial of the descriptor that it made, or 0. */
};

/* A request, checked and copied to where the client cannot change it. */
struct request {
  struct wire_request head;
  struct store_at at;
  uint64_t from_base; /* Where the name starts, if it is a path. */
  struct memfis_attributes attributes;
  struct descriptor *descriptor;
  const uint8_t *data;
  size_t length;
  char path[MEMFIS_PATH_MAX + 1];
  char name[MEMFIS_PATH_MAX + 1];

  /* What the reply holds beside the result. */
  struct memfis_stat *stat; /* NULL if the client wants none. */
  struct memfis_stat stat_space;
  uint8_t *reply; /* The frame, once it is reserved. */
  uint16_t reply_parts;
  size_t reply_length;
  size_t failed_step;
  uint64_t opened;
  bool is_change;
};

struct session {
  struct control_shared *shared;
  struct store *store;
  struct store_user user;
  struct channel channel;
  int failure; /* Ends the session; a negative errno. */
  bool awaits_stop;

  struct desk *desk; /* NULL unless the client reads by itself. */
  struct store_seat seat;

  struct descriptor *descriptors;
  size_t descriptor_count, descriptor_capacity;
  size_t first_free; /* None below it is, but on the desk. */
  int last_opened;   /* Unless there is a desk for it. */
  bool has_withdrawn;
  uint64_t serial;
  struct ticket ticket;

  struct request request;
  struct upload upload;
  struct replica *replica; /* NULL between streams of steps. */
  struct store_file *replica_draft;
  bool is_in_cluster;
  struct batch *batch; /* NULL until a request is for another node. */
  struct store_ledger ledger;
  uint64_t look_ahead_cursor;
  size_t looked_ahead; /* Requests between the current one and the cursor. */

  size_t unpublished;
  size_t unsettled_count;
  struct unsettled unsettled[UNSETTLED_LIMIT];
};

/* Serves the client on SOCKET, which stays the caller's, until it leaves or the
 * socket is shut down.  Returns with its files and leases closed: NULL, or a
 * session that asked memfisd to stop, which the caller gives to session_finish.
 */
struct session *session_run (struct control_shared *shared, int socket);

/* Tells the client how the stop went, and frees SESSION. */
void session_finish (struct session *session, const struct error *failure);

#endif
