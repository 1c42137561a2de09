#include "tools/memfisd/cluster/placement.h"

#include <stdio.h>

/* A shard that has filled its node is a little past the limit, and must still
 * fit on one like it.
 */
#define SLACK_PART 16

struct load {
  uint32_t shards;
  uint64_t memory;
};

static int
destination (const struct map_shard *shard)
{
  return shard->next != NOBODY ? shard->next : shard->owner;
}

static void
add_load (struct load *loads, int node, const struct map_shard *shard)
{
  if (node == NOBODY)
    return;
  loads[node].shards++;
  loads[node].memory += shard->memory;
}

/* LOADS starts zeroed. */
static void
weigh (const struct map *map, struct load *loads)
{
  for (uint32_t i = 0; i < map->shard_count; i++)
    add_load (loads, destination (&map->shards[i]), &map->shards[i]);
}

static bool
can_take (const struct map *map, const struct load *loads, int node,
          const struct map_shard *shard)
{
  const uint64_t limit = map->nodes[node].memory_limit;
  const uint64_t more = destination (shard) == node ? 0 : shard->memory;

  return map_is_eligible (map, node) &&
         loads[node].memory + more <= limit + limit / SLACK_PART;
}

/* Enters the shard in LOADS.  Free RAM breaks no tie, since an heir that
 * changed with it would have to begin its watch anew.
 */
static int
choose (const struct map *map, struct load *loads,
        const struct map_shard *shard, int shunned)
{
  int best = NOBODY;

  for (int node = 0; node < map->node_count; node++)
    if (node != shunned && can_take (map, loads, node, shard) &&
        (best == NOBODY || loads[node].shards < loads[best].shards))
      best = node;
  add_load (loads, best, shard);
  return best;
}

bool
placement_fits (const struct map *map, uint32_t shard, int node)
{
  struct load loads[CLUSTER_NODE_LIMIT] = { 0 };

  weigh (map, loads);
  return can_take (map, loads, node, &map->shards[shard]);
}

int
placement_pass_on (const struct map *map, uint32_t shard, int node)
{
  for (int i = 1; i < map->node_count; i++)
    if (placement_fits (map, shard, (node + i) % map->node_count))
      return (node + i) % map->node_count;
  return node;
}

static bool
clear_dead_ends (const struct map *map, struct map_shard *shard)
{
  const int owner = shard->owner, next = shard->next;

  if (next != NOBODY && !map_is_eligible (map, next)) {
    snprintf (shard->refusal, sizeof shard->refusal, "that node has gone");
    shard->next = NOBODY;
  }
  if (shard->tenure == 0 && !map_is_eligible (map, owner)) {
    shard->owner = shard->next;
    shard->next = NOBODY;
  }
  return shard->owner != owner || shard->next != next;
}

bool
placement_settle (struct map *map)
{
  struct load loads[CLUSTER_NODE_LIMIT] = { 0 };
  bool has_changed = false;

  for (uint32_t i = 0; i < map->shard_count; i++)
    has_changed |= clear_dead_ends (map, &map->shards[i]);
  weigh (map, loads);
  for (uint32_t i = 0; i < map->shard_count; i++) {
    struct map_shard *shard = &map->shards[i];

    if (shard->owner == NOBODY && !shard->is_dropped) {
      shard->owner = choose (map, loads, shard, NOBODY);
      has_changed |= shard->owner != NOBODY;
    }
  }
  return has_changed;
}

/* Deals out the shards of OWNER, as if it had died. */
static void
bequeath (struct map *map, struct load *loads, int owner)
{
  for (uint32_t i = 0; i < map->shard_count; i++) {
    struct map_shard *shard = &map->shards[i];

    if (shard->owner == owner && shard->tenure != 0)
      shard->heir = map_is_eligible (map, shard->next)
                        ? shard->next
                        : choose (map, loads, shard, owner);
  }
}

void
placement_find_heirs (struct map *map)
{
  struct {
    struct load of[CLUSTER_NODE_LIMIT];
  } loads = { 0 }, supposed;

  weigh (map, loads.of);
  for (uint32_t i = 0; i < map->shard_count; i++)
    map->shards[i].heir = NOBODY;
  for (int node = 0; node < map->node_count; node++)
    if (!map_is_present (map, node))
      bequeath (map, loads.of, node);
  for (int node = 0; node < map->node_count; node++)
    if (map_is_present (map, node)) {
      supposed = loads;
      bequeath (map, supposed.of, node);
    }
}

/* The last shard that fits, of the node that can best spare one; or NULL. */
static struct map_shard *
find_spare (struct map *map, int taker)
{
  struct load loads[CLUSTER_NODE_LIMIT] = { 0 };
  struct map_shard *spare = NULL;
  uint32_t most;

  weigh (map, loads);
  most = loads[taker].shards + 2;
  for (uint32_t i = 0; i < map->shard_count; i++) {
    struct map_shard *shard = &map->shards[i];
    const int giver = destination (shard);

    if (map_is_present (map, giver) && shard->owner != taker &&
        loads[giver].shards >= most && can_take (map, loads, taker, shard)) {
      most = loads[giver].shards;
      spare = shard;
    }
  }
  return spare;
}

void
placement_take_share (struct map *map, int node)
{
  struct map_shard *shard;

  while ((shard = find_spare (map, node)) != NULL)
    shard->next = node;
}

/* A node that starts again at once counts its last run's shards as its share,
 * but their heirs have watched for longer, and come first.
 */
void
placement_concede (struct map *map, uint32_t shard, int node)
{
  struct map_shard *taken = &map->shards[shard];
  const int loser = taken->owner;

  taken->owner = node;
  if (taken->next == node)
    taken->next = NOBODY;
  if (loser != node && !taken->is_serving && map_is_eligible (map, loser))
    placement_take_share (map, loser);
}

void
placement_drain (struct map *map, int node)
{
  struct load loads[CLUSTER_NODE_LIMIT] = { 0 };

  weigh (map, loads);
  for (uint32_t i = 0; i < map->shard_count; i++) {
    struct map_shard *shard = &map->shards[i];

    if (shard->owner == node && shard->next == NOBODY)
      shard->next = choose (map, loads, shard, node);
  }
}
