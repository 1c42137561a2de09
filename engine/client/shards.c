/* The calls on a cluster's nodes and shards. */

#include "engine/client/call.h"

ssize_t
memfis_nodes (struct memfis *store, struct memfis_node *nodes, size_t count)
{
  return CALL (ssize_t, store, .operation = WIRE_NODES,
               .count = MIN (count, MEMFIS_NODE_MAX), .out.buffer = nodes,
               .out.size = MIN (count, MEMFIS_NODE_MAX) * sizeof *nodes);
}

ssize_t
memfis_shards (struct memfis *store, struct memfis_shard *shards, size_t count)
{
  return CALL (ssize_t, store, .operation = WIRE_SHARDS,
               .count = MIN (count, MEMFIS_SHARD_MAX), .out.buffer = shards,
               .out.size = MIN (count, MEMFIS_SHARD_MAX) * sizeof *shards);
}

int
memfis_shard_of (struct memfis *store, const char *path,
                 struct memfis_shard *shard)
{
  return CALL (int, store, .operation = WIRE_SHARD_OF, .path = path,
               .out.buffer = shard, .out.size = sizeof *shard);
}

int
memfis_shard_add (struct memfis *store, const char *path,
                  const struct memfis_shard_options *options)
{
  const struct memfis_shard_options none = { 0 };

  if (options == NULL)
    options = &none;
  return CALL (int, store, .operation = WIRE_SHARD_ADD, .path = path,
               .name = options->volume, .mode = options->spread,
               .count = options->size);
}

int
memfis_shard_move (struct memfis *store, uint32_t shard, const char *address)
{
  return CALL (int, store, .operation = WIRE_SHARD_MOVE, .name = address,
               .count = shard);
}
