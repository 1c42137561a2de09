/* The timing model: what an access would cost on another device. */

#ifndef MEMFIS_PLUGIN_TIMING_H
#define MEMFIS_PLUGIN_TIMING_H

#include <stdbool.h>
#include <stdint.h>

#define TIMING_CHANNEL_LIMIT 5

enum direction {
  DIRECTION_READ,
  DIRECTION_WRITE,
  DIRECTIONS,
};

/* An access waits for a free channel, spends the access time there, and then
 * takes its turn on the one bus.  With a head, the channel is busy until the
 * transfer ends, and only a seek costs the access time.
 */
struct timing_model {
  const char *name;
  unsigned channels; /* 0: every access is free. */
  bool has_head;
  int64_t access_time[DIRECTIONS];
  uint64_t rate[DIRECTIONS]; /* Bytes a second. */
};

struct cost {
  bool is_seek;
  int64_t seek_time, transfer_time;
  int64_t socket_time; /* Not charged: its bytes' time in the socket. */
};

/* The caller locks.  Start it zeroed but for the model. */
struct timing {
  struct timing_model model;
  bool head_is_placed;
  uint64_t head;
  int64_t channel_free[TIMING_CHANNEL_LIMIT], bus_free;
  int64_t last_due, last_reply;
};

/* NULL if there is no such model. */
const struct timing_model *timing_find (const char *name);

/* Prices an access, and moves the head. */
struct cost timing_charge (struct timing *timing, enum direction direction,
                           uint64_t length, uint64_t address);

/* Queues an access that arrives at NOW, and returns when its reply is due. */
int64_t timing_schedule (struct timing *timing, const struct cost *cost,
                         int64_t now);

/* Notes that the reply which was DUE leaves at NOW. */
void timing_reply (struct timing *timing, int64_t due, int64_t now);

#endif
