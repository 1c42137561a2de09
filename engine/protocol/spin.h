/* Decides how long a thread polls shared memory before it sleeps.  A sleep and
 * a wake-up cost far more than most requests, but polling wastes a processor
 * if the peer is slow or is waiting for that very processor.
 */

#ifndef MEMFIS_PROTOCOL_SPIN_H
#define MEMFIS_PROTOCOL_SPIN_H

#include <stdbool.h>
#include <stdint.h>

/* One thread's.  Start it zeroed. */
struct spinner {
  int64_t began;       /* This wait; 0 until the clock is first read. */
  int64_t yield_after; /* No yielding before this time. */
  uint32_t polls;
  uint32_t long_waits; /* In a row.  Each halves the time spent polling. */
  bool shares_processor;
};

/* PEER_PROCESSOR is where the awaited thread last ran. */
void spin_begin (struct spinner *spinner, int peer_processor);

/* Lets a moment pass.  Returns false once it is better to sleep. */
bool spin_again (struct spinner *spinner);

/* Call this on waking. */
void spin_note_sleep (struct spinner *spinner);

#endif
