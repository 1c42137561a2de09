#include "plugin/timing/timing.h"

#include <string.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "engine/base/size.h"

#define MB UINT64_C (1000000)

/* About one track: what lies this near needs no seek. */
#define HEAD_REACH (64 * KIB)

/* A request that follows a reply within TURNAROUND, plus the time of its bytes
 * at SOCKET_RATE, was held up only by the socket and by our oversleeping.  It
 * is backdated to when that reply was due, so that those delays do not add up,
 * but by no more than CATCH_UP.
 */
#define TURNAROUND (250 * MICROSECOND)
#define SOCKET_RATE (1000 * MB)
#define CATCH_UP (5 * MILLISECOND)

static const struct timing_model models[] = {
  { .name = "none" },
  { .name = "paper",
    .channels = 1,
    .has_head = true,
    .access_time = { 10 * MILLISECOND, 10 * MILLISECOND },
    .rate = { 10 * MB, 10 * MB } },
  /* A FusionIO ioDrive.  The channels and the write time are chosen to give
   * its peaks of 98,800 small reads and 75,100 small writes a second.
   */
  { .name = "flash",
    .channels = 5,
    .access_time = { 50 * MICROSECOND, 66 * MICROSECOND },
    .rate = { 769 * MB, 686 * MB } },
};

const struct timing_model *
timing_find (const char *name)
{
  for (size_t i = 0; i < ARRAY_LENGTH (models); i++)
    if (strcmp (models[i].name, name) == 0)
      return &models[i];
  return NULL;
}

struct cost
timing_charge (struct timing *timing, enum direction direction, uint64_t length,
               uint64_t address)
{
  const struct timing_model *model = &timing->model;
  struct cost cost = { 0 };

  if (model->channels == 0)
    return cost;
  cost.is_seek =
      model->has_head && (!timing->head_is_placed || address < timing->head ||
                          address - timing->head > HEAD_REACH);
  if (cost.is_seek || !model->has_head)
    cost.seek_time = model->access_time[direction];
  cost.transfer_time = (int64_t)(length * SECOND / model->rate[direction]);
  cost.socket_time = (int64_t)(length * SECOND / SOCKET_RATE);
  timing->head = address + length;
  timing->head_is_placed = true;
  return cost;
}

int64_t
timing_schedule (struct timing *timing, const struct cost *cost, int64_t now)
{
  int64_t *channel = &timing->channel_free[0];
  int64_t arrival = now;

  if (now - timing->last_reply < TURNAROUND + cost->socket_time)
    arrival = MIN (now, MAX (timing->last_due, now - CATCH_UP));
  for (unsigned i = 1; i < timing->model.channels; i++)
    if (timing->channel_free[i] < *channel)
      channel = &timing->channel_free[i];
  *channel = MAX (*channel, arrival) + cost->seek_time;
  timing->bus_free = MAX (timing->bus_free, *channel) + cost->transfer_time;
  if (timing->model.has_head)
    *channel = timing->bus_free;
  return timing->bus_free;
}

void
timing_reply (struct timing *timing, int64_t due, int64_t now)
{
  timing->last_due = due;
  timing->last_reply = now;
}
