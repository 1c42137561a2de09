/* The calls on the store as a whole. */

#include "engine/client/call.h"

int
memfis_sync (struct memfis *store)
{
  return CALL (int, store, .operation = WIRE_SYNC);
}

int
memfis_info (struct memfis *store, struct memfis_info *info)
{
  return CALL (int, store, .operation = WIRE_INFO, .out.buffer = info,
               .out.size = sizeof *info);
}

int
memfis_usage (struct memfis *store, struct memfis_usage *usage)
{
  return CALL (int, store, .operation = WIRE_USAGE, .out.buffer = usage,
               .out.size = sizeof *usage);
}

ssize_t
memfis_zones (struct memfis *store, uint64_t first, struct memfis_zone *zones,
              size_t count)
{
  return CALL (ssize_t, store, .operation = WIRE_ZONES,
               .offset = (int64_t)first, .count = MIN (count, WIRE_ZONE_LIMIT),
               .out.buffer = zones,
               .out.size = MIN (count, WIRE_ZONE_LIMIT) * sizeof *zones);
}

ssize_t
memfis_counters (struct memfis *store, struct memfis_counter *counters,
                 size_t count)
{
  return CALL (ssize_t, store, .operation = WIRE_COUNTERS,
               .count = MIN (count, MEMFIS_COUNTER_MAX), .out.buffer = counters,
               .out.size = MIN (count, MEMFIS_COUNTER_MAX) * sizeof *counters);
}

int
memfis_attachment (struct memfis *store, size_t index,
                   struct memfis_attachment *attachment)
{
  return CALL (int, store, .operation = WIRE_ATTACHMENT, .count = index,
               .out.buffer = attachment, .out.size = sizeof *attachment);
}

int
memfis_checkpoint (struct memfis *store)
{
  return CALL (int, store, .operation = WIRE_CHECKPOINT);
}

int
memfis_drop_cache (struct memfis *store)
{
  return CALL (int, store, .operation = WIRE_DROP_CACHE);
}

int
memfis_grow (struct memfis *store, uint64_t size)
{
  return CALL (int, store, .operation = WIRE_GROW, .count = size);
}

int
memfis_scrub (struct memfis *store, struct memfis_scrub *scrub)
{
  return CALL (int, store, .operation = WIRE_SCRUB, .data = scrub,
               .length = offsetof (struct memfis_scrub, path),
               .out.buffer = scrub, .out.size = sizeof *scrub);
}

int
memfis_reload (struct memfis *store)
{
  return CALL (int, store, .operation = WIRE_RELOAD);
}

int
memfis_stop (struct memfis *store)
{
  return CALL (int, store, .operation = WIRE_STOP);
}
