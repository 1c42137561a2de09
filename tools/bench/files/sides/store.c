/* MEMFiS, through libmemfis. */

#include "config.h"

#include <fcntl.h>
#include <stdlib.h>

#include "engine/base/size.h"
#include "tools/bench/files/sides/side.h"
#include "tools/bench/frame/bench.h"
#include "tools/bench/servers/connection.h"

struct store_side {
  struct side side;
  struct server *server;
  enum store_style style;
  struct memfis *clients[CLIENT_LIMIT];
};

struct server
server_for (const struct workload *workload)
{
  uint64_t room = workload->bytes + workload->bytes / 2 + workload->count * KIB;

  return (struct server){ .size = round_up (room + GIB, MIB),
                          .cache = round_up (room + 64 * MIB, MIB) };
}

static struct memfis *
connection (struct side *side, unsigned client)
{
  struct store_side *self = (struct store_side *)side;

  if (self->clients[client] == NULL)
    self->clients[client] = self->style == STYLE_UNMAPPED
                                ? connection_by_ring (self->server)
                                : connection_to (self->server);
  return self->clients[client];
}

static void
make_store_folder (void *store, const char *name)
{
  const struct memfis_options options = { .flags = MEMFIS_PARENTS };

  checked (store, memfis_mkdir (store, name, &options), name);
}

static void
store_begin (struct side *side, unsigned client, enum operation operation,
             const struct workload *workload)
{
  struct memfis *store = connection (side, client);

  if (client == 0 && operation == OPERATION_PUT)
    workload_each_folder (workload, make_store_folder, store);
}

static uint64_t
queue_call (struct side *side, unsigned client, enum operation operation,
            const struct workload_file *file, void *buffer)
{
  struct memfis *store = connection (side, client);
  struct memfis *queue = memfis_pipeline (store);
  int64_t result;

  if (operation == OPERATION_PUT)
    result = memfis_put (queue, file->path, file->data, file->size, NULL, NULL);
  else if (operation == OPERATION_GET)
    result = memfis_get (queue, file->path, buffer, file->size, 0, NULL);
  else if (operation == OPERATION_STAT)
    result = memfis_stat (queue, file->path, 0, buffer);
  else
    result = memfis_unlink (queue, file->path);
  return checked (store, result, file->path);
}

static uint64_t
collect_call (struct side *side, unsigned client, enum operation operation,
              const void *buffer)
{
  struct memfis *store = connection (side, client);
  uint64_t result = checked (store, memfis_result (store), "a queued call");

  return operation == OPERATION_STAT
             ? ((const struct memfis_stat *)buffer)->size
             : result;
}

static uint64_t
plain_call (struct side *side, unsigned client, enum operation operation,
            const struct workload_file *file, void *buffer)
{
  struct memfis *store = connection (side, client);
  const bool opens = ((struct store_side *)side)->style == STYLE_DESCRIPTORS;
  struct memfis_stat stat;

  switch (operation) {
  case OPERATION_PUT:
    if (opens)
      connection_write_file (store, file->path, file->data, file->size);
    else
      checked (
          store,
          memfis_put (store, file->path, file->data, file->size, NULL, NULL),
          file->path);
    return 0;
  case OPERATION_GET:
    return opens ? connection_read_file (store, file->path, buffer, file->size)
                 : checked (store,
                            memfis_get (store, file->path, buffer, file->size,
                                        0, NULL),
                            file->path);
  case OPERATION_STAT:
    checked (store, memfis_stat (store, file->path, 0, &stat), file->path);
    return stat.size;
  default:
    return checked (store, memfis_unlink (store, file->path), file->path);
  }
}

static void
store_end (struct side *side, unsigned client, enum operation operation)
{
  struct memfis *store = connection (side, client);

  if (client == 0 && operation_writes (operation))
    checked (store, memfis_sync (store), "sync");
}

static void
store_forget (struct side *side)
{
  struct memfis *store = connection (side, 0);

  checked (store, memfis_drop_cache (store), "dropping the cache");
}

static void
store_side_close (struct side *side)
{
  struct store_side *self = (struct store_side *)side;

  for (unsigned client = 0; client < CLIENT_LIMIT; client++)
    memfis_disconnect (self->clients[client]);
  free (self);
}

struct side *
store_side_open (struct server *server, enum store_style style)
{
  const bool pipelined = style == STYLE_PIPELINED;
  struct store_side *self = allocate (1, sizeof *self);

  self->server = server;
  self->style = style;
  self->side = (struct side){ .begin = store_begin,
                              .call = pipelined ? queue_call : plain_call,
                              .collect = pipelined ? collect_call : NULL,
                              .end = store_end,
                              .forget = store_forget,
                              .close = store_side_close };
  return &self->side;
}
