#include "tests/crash/trace.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/size.h"

#define SECTOR 512

void
trace_load (struct trace *trace, const char *file)
{
  const int fd = open (file, O_RDONLY | O_CLOEXEC);
  size_t capacity = 0;

  require (fd >= 0);
  *trace = (struct trace){ .length = (size_t)lseek (fd, 0, SEEK_END) };
  trace->bytes =
      mmap (NULL, trace->length, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd, 0);
  require (trace->bytes != MAP_FAILED);
  close (fd);
  for (size_t at = 0; at < trace->length;
       at += event_bytes (trace->events[trace->count++])) {
    require (array_reserve (&trace->events, &capacity, trace->count + 1,
                            sizeof (void *)) == 0);
    trace->events[trace->count] = (const struct event *)(trace->bytes + at);
  }
}

void
trace_free (struct trace *trace)
{
  munmap (trace->bytes, trace->length);
  free (trace->events);
}

uint64_t
trace_place (const struct trace *trace, size_t count)
{
  return count == trace->count
             ? trace->length
             : (uint64_t)((const uint8_t *)trace->events[count] - trace->bytes);
}

bool
event_is_frame (const struct event *event)
{
  return event->kind == EVENT_WRITE && memcmp (event + 1, "MFfr", 4) == 0;
}

void
trace_remove_flushes (struct trace *trace, bool after_frames)
{
  for (size_t i = 1; i + 1 < trace->count; i++)
    if (trace->events[i]->kind == EVENT_FLUSH &&
        event_is_frame (trace->events[i - 1]) == after_frames &&
        (after_frames || event_is_frame (trace->events[i + 1])))
      ((struct event *)trace->events[i])->address = 0;
}

void
image_create (struct image *image, uint64_t size)
{
  image->bytes = mmap (NULL, IMAGE_LIMIT, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  image->size = size;
  require (image->bytes != MAP_FAILED);
}

void
image_copy (struct image *to, const struct image *from)
{
  memcpy (to->bytes, from->bytes, from->size);
  to->size = from->size;
}

/* Applies the part of EVENT from START to END that lies inside the image. */
static void
apply_part (struct image *image, const struct event *event, uint64_t start,
            uint64_t end)
{
  end = MIN (end, image->size);
  if (start < end && event->kind == EVENT_WRITE)
    memcpy (image->bytes + start,
            (const uint8_t *)(event + 1) + (start - event->address),
            end - start);
  else if (start < end && event->kind == EVENT_ZERO)
    memset (image->bytes + start, 0, end - start);
}

static void
apply (struct image *image, const struct event *event)
{
  if (event->kind == EVENT_RESIZE && event->length > image->size) {
    require (event->length <= IMAGE_LIMIT);
    memset (image->bytes + image->size, 0, event->length - image->size);
    image->size = event->length;
  }
  apply_part (image, event, event->address, event->address + event->length);
}

/* Keeps each sector, or each page, with a chance of its own for this event. */
static void
apply_torn (struct image *image, const struct event *event, struct dice *dice)
{
  static const uint32_t percents[] = { 10, 50, 90, 100, 100 };
  const uint32_t percent = percents[roll (dice, ARRAY_LENGTH (percents))];
  const uint64_t unit = roll (dice, 4) == 0 ? 8 * SECTOR : SECTOR;
  const uint64_t end = event->address + event->length;

  if (event->kind == EVENT_RESIZE)
    apply (image, event);
  else
    for (uint64_t at = event->address; at < end;
         at = round_down (at, unit) + unit)
      if (roll (dice, 100) < percent)
        apply_part (image, event, at, MIN (end, round_down (at, unit) + unit));
}

void
playback_advance (struct playback *playback, size_t count)
{
  const struct trace *trace = playback->trace;

  for (; playback->played < count; playback->played++) {
    const struct event *event = trace->events[playback->played];

    while (event->kind == EVENT_FLUSH &&
           trace_place (trace, playback->flushed + 1) <= event->address)
      apply (&playback->durable, trace->events[playback->flushed++]);
  }
}

static bool
is_kept (enum cut cut, size_t index, size_t count, size_t victim,
         struct dice *dice)
{
  switch (cut) {
  case CUT_DROPS_ALL:
    return false;
  case CUT_KEEPS_SOME:
    return roll (dice, 2) == 0;
  case CUT_KEEPS_LAST:
    return index + 1 == count;
  case CUT_DROPS_ONE:
    return index != victim;
  case CUT_REORDERS:
    return roll (dice, 5) != 0;
  default:
    return true;
  }
}

void
playback_cut (const struct playback *playback, enum cut cut, struct dice *dice,
              struct image *image)
{
  const struct event **loose =
      calloc (playback->played - playback->flushed + 1, sizeof (void *));
  size_t count = 0, victim;

  for (size_t i = playback->flushed; i < playback->played; i++)
    if (playback->trace->events[i]->kind != EVENT_FLUSH) {
      const size_t place = cut == CUT_REORDERS ? roll (dice, count + 1) : count;

      loose[count++] = loose[place];
      loose[place] = playback->trace->events[i];
    }
  victim = roll (dice, count);
  image_copy (image, &playback->durable);
  for (size_t i = 0; i < count; i++)
    if (cut == CUT_TEARS)
      apply_torn (image, loose[i], dice);
    else if (is_kept (cut, i, count, victim, dice))
      apply (image, loose[i]);
  free (loose);
}
