/* The feeds of changes. */

#include "engine/client/changes.h"

#include "engine/client/call.h"

ssize_t
memfis_changes (struct memfis *store, const char *path, const char *since,
                int milliseconds, void *buffer, size_t size)
{
  return CALL (ssize_t, store, .operation = WIRE_CHANGES, .path = path,
               .name = since, .offset = milliseconds,
               .count = MIN (size, WIRE_DATA_LIMIT), .out.buffer = buffer,
               .out.size = MIN (size, WIRE_DATA_LIMIT));
}

int
memfis_end_feed (struct memfis *store, const char *path)
{
  return CALL (int, store, .operation = WIRE_END_FEED, .path = path);
}

int
memfis_feed (struct memfis *store, const char *path, size_t index,
             struct memfis_feed *feed)
{
  return CALL (int, store, .operation = WIRE_FEED, .path = path, .count = index,
               .out.buffer = feed, .out.size = sizeof *feed);
}

ssize_t
memfis_replicate (struct memfis *store, const void *steps, size_t length,
                  void *notes, size_t size)
{
  return CALL (ssize_t, store, .operation = WIRE_REPLICATE, .data = steps,
               .length = length, .mode = notes != NULL, .count = size,
               .out.buffer = notes, .out.size = size);
}
