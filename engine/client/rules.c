/* The calls on quotas and expiry. */

#include "engine/client/call.h"

int
memfis_set_quota (struct memfis *store, const char *path,
                  const struct memfis_quota *quota, uint32_t flags)
{
  return CALL (int, store, .operation = WIRE_SET_QUOTA, .path = path,
               .flags = flags, .data = quota,
               .length = quota != NULL ? sizeof *quota : 0);
}

int
memfis_set_expiry (struct memfis *store, const char *path,
                   const struct memfis_expiry *expiry, uint32_t flags)
{
  return CALL (int, store, .operation = WIRE_SET_EXPIRY, .path = path,
               .flags = flags, .data = expiry,
               .length = expiry != NULL ? sizeof *expiry : 0);
}

int
memfis_rule (struct memfis *store, uint64_t cursor, struct memfis_rule *rule)
{
  return CALL (int, store, .operation = WIRE_RULE, .count = cursor,
               .out.buffer = rule, .out.size = sizeof *rule);
}

int
memfis_du (struct memfis *store, const char *path, struct memfis_use *use,
           uint32_t flags)
{
  return CALL (int, store, .operation = WIRE_DU, .path = path, .flags = flags,
               .out.buffer = use, .out.size = sizeof *use);
}

int
memfis_room (struct memfis *store, const char *path, struct memfis_room *room,
             uint32_t flags)
{
  return CALL (int, store, .operation = WIRE_ROOM, .path = path, .flags = flags,
               .out.buffer = room, .out.size = sizeof *room);
}
