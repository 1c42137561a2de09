/* The one path that every call of libmemfis takes, queued or not. */

#ifndef MEMFIS_CLIENT_CALL_H
#define MEMFIS_CLIENT_CALL_H

#include <limits.h>
#include <string.h>

#include "engine/base/error.h"
#include "engine/client/direct.h"
#include "engine/protocol/channel.h"

/* Where a reply goes.  Any pointer may be NULL. */
struct outputs {
  void *buffer; /* For WIRE_TRANSACT, the steps. */
  size_t size;
  struct memfis_stat *stat;
  size_t *failed_step;
};

/* docs/protocol.md says what each operation takes. */
struct call {
  enum wire_operation operation;
  uint32_t flags;
  uint32_t mode;
  int64_t handle;
  int64_t offset;
  uint64_t count;
  const char *path;
  const char *name;
  const struct memfis_options *options;
  const void *data;
  size_t length;
  struct outputs out;
};

struct pending {
  struct outputs out;
  size_t filled;
  int64_t result;
  char *text; /* Why it failed, or NULL.  Owned. */
};

struct memfis {
  struct connection *connection;
  bool queues;
};

struct connection {
  struct memfis plain, pipeline;
  struct channel channel;
  struct direct direct;
  size_t reads_sent; /* In a row, that might have been answered here. */
  pid_t opener;
  int base, from_base; /* As memfis_start_at set them. */
  bool stands_in;      /* As memfis_stand_in says. */
  int failure;         /* Why the channel is of no more use, as an errno. */

  /* A ring, in which COLLECTED <= ANSWERED <= QUEUED count calls. */
  struct pending *calls;
  size_t capacity; /* A power of two. */
  size_t collected, answered, queued;
  size_t unpublished;

  struct error error; /* The latest; its text may be left empty. */
  char run_dir[PATH_MAX];
};

/* Queues CALL and, unless STORE is a pipeline, waits for its result. */
int64_t call_run (struct memfis *store, const struct call *call);

/* Records the errno CODE as the latest failure, and returns -1. */
int call_fail (struct memfis *store, int code);

/* Waits for every queued call, and drops what they return. */
void call_abandon_all (struct connection *connection);

/* A string's length on the wire.  One that is too long stays too long, so that
 * memfisd reports it in its turn.
 */
static inline uint16_t
call_string_length (const char *text)
{
  return text == NULL ? 0 : (uint16_t)strnlen (text, MEMFIS_PATH_MAX + 1);
}

/* As mempcpy, but FROM may be NULL if LENGTH is 0. */
static inline uint8_t *
call_put_bytes (uint8_t *to, const void *from, size_t length)
{
  return length > 0 ? mempcpy (to, from, length) : to;
}

#define CALL(type, store, ...)                                                 \
  ((type)call_run (store, &(const struct call){ __VA_ARGS__ }))

#endif
