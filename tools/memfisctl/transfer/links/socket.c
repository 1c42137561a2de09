/* A link through the control socket. */

#include <errno.h>
#include <stdlib.h>

#include "engine/client/changes.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/transfer/links/link.h"

#define SENDS_UNDER_WAY 2

struct socket_link {
  struct link link;
  const char *run_dir; /* NULL if the connection is borrowed. */
  struct memfis *store;
};

static bool
give_up (struct socket_link *self)
{
  const int code = errno;

  self->link.is_hopeless = code == ENOSYS || code == EINVAL;
  error_set (&self->link.error, code, "%s",
             self->link.is_hopeless ? "that memfisd is too old to keep a copy"
                                    : memfis_error (self->store));
  if (self->run_dir == NULL)
    memfis_drain (self->store);
  else {
    memfis_disconnect (self->store);
    self->store = NULL;
  }
  return false;
}

static bool
send_steps (struct link *link, const void *steps, size_t length)
{
  struct socket_link *self = (struct socket_link *)link;

  if (self->store == NULL)
    self->store = memfis_connect (self->run_dir);
  if (self->store == NULL ||
      (memfis_pending (self->store) >= SENDS_UNDER_WAY &&
       memfis_result (self->store) < 0) ||
      memfis_replicate (memfis_pipeline (self->store), steps, length, NULL, 0) <
          0)
    return give_up (self);
  memfis_flush (self->store);
  return true;
}

static ssize_t
end_stream (struct link *link, uint8_t notes[REPLICA_NOTES_LIMIT])
{
  struct socket_link *self = (struct socket_link *)link;
  const ssize_t length =
      memfis_drain (self->store) < 0
          ? -1
          : memfis_replicate (self->store, NULL, 0, notes, REPLICA_NOTES_LIMIT);

  if (length < 0)
    give_up (self);
  return length;
}

static void
free_link (struct link *link)
{
  struct socket_link *self = (struct socket_link *)link;

  if (self->run_dir != NULL)
    memfis_disconnect (self->store);
  free (self);
}

static struct link *
make (const char *run_dir, struct memfis *store)
{
  struct socket_link *self = must (malloc (sizeof *self));

  *self = (struct socket_link){
    { .send = send_steps, .end = end_stream, .free = free_link }, run_dir, store
  };
  return &self->link;
}

struct link *
link_to_store (struct memfis *store)
{
  return make (NULL, store);
}

struct link *
link_to_run_dir (const char *run_dir)
{
  return make (run_dir, NULL);
}
