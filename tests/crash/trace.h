/* A recording of all that reached a volume, and the images that a power cut
 * could leave of it.  A place in a trace is a byte offset between events.
 */

#ifndef MEMFIS_TESTS_CRASH_TRACE_H
#define MEMFIS_TESTS_CRASH_TRACE_H

#include <sys/uio.h>

#include "tests/crash/support.h"

#define IMAGE_LIMIT (32 * 1024 * 1024)

enum event_kind {
  EVENT_WRITE, /* Followed by its bytes, padded to 8. */
  EVENT_ZERO,  /* A trim, too. */
  EVENT_FLUSH, /* Covers the events that end at or before the place ADDRESS. */
  EVENT_RESIZE,
};

struct event {
  uint64_t kind, address, length;
};

static inline size_t
event_bytes (const struct event *event)
{
  return sizeof *event +
         (event->kind == EVENT_WRITE ? (event->length + 7) / 8 * 8 : 0);
}

/* Appends to the trace file FD in one write. */
static inline bool
event_append (int fd, struct event event, const void *data)
{
  static char padding[8];
  const size_t length = event.kind == EVENT_WRITE ? event.length : 0;
  const struct iovec parts[] = { { &event, sizeof event },
                                 { (void *)data, length },
                                 { padding, -length % 8 } };

  return writev (fd, parts, 3) == (ssize_t)event_bytes (&event);
}

struct trace {
  uint8_t *bytes;
  size_t length;
  const struct event **events;
  size_t count;
};

struct image {
  uint8_t *bytes; /* IMAGE_LIMIT of them. */
  uint64_t size;
};

enum cut {
  CUT_KEEPS_ALL,
  CUT_DROPS_ALL,
  CUT_KEEPS_SOME,
  CUT_KEEPS_LAST,
  CUT_DROPS_ONE,
  CUT_REORDERS,
  CUT_TEARS,
  CUT_COUNT,
};

/* Walks forward through a trace, keeping what is durable so far. */
struct playback {
  const struct trace *trace;
  struct image durable;
  size_t flushed, played; /* Numbers of events. */
};

void trace_load (struct trace *trace, const char *file);
void trace_free (struct trace *trace);

/* The place after the first COUNT events. */
uint64_t trace_place (const struct trace *trace, size_t count);

/* Whether the event writes a frame of the log or a checkpoint. */
bool event_is_frame (const struct event *event);

/* Makes flushes cover nothing: those that directly follow a frame, or those
 * that directly precede one.
 */
void trace_remove_flushes (struct trace *trace, bool after_frames);

void image_create (struct image *image, uint64_t size);
void image_copy (struct image *to, const struct image *from);

void playback_advance (struct playback *playback, size_t count);

/* Builds what a power cut now could leave. */
void playback_cut (const struct playback *playback, enum cut cut,
                   struct dice *dice, struct image *image);

#endif
