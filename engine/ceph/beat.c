#include "engine/ceph/beat.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/size.h"

#define ATTRIBUTE "memfis.heartbeat"
#define PROBE_ATTRIBUTE "memfis.standby"
#define HEADER_PREFIX "rbd_header."
#define FAREWELL " done"
/* A holder that is well is silent for nearly so long. */
#define USUAL_SILENCE (HEARTBEAT_MILLISECONDS * MILLISECOND * 3 / 2)

/* Every release reads the holder and the blank after it. */
void
beat_format (const struct beat *beat, char text[BEAT_SIZE])
{
  if (beat->is_farewell)
    snprintf (text, BEAT_SIZE, "%s" FAREWELL, beat->holder);
  else if (beat->grace == 0)
    snprintf (text, BEAT_SIZE, "%s %" PRIu64, beat->holder, beat->count);
  else
    snprintf (text, BEAT_SIZE, "%s %" PRIu64 " %" PRId64 " %" PRIu64,
              beat->holder, beat->count, beat->grace, beat->tenure);
}

struct beat
beat_parse (const char *text)
{
  const size_t length = strcspn (text, " ");
  struct beat beat = { .is_farewell = strcmp (text + length, FAREWELL) == 0 };
  char *next;

  snprintf (beat.holder, sizeof beat.holder, "%.*s", (int)length, text);
  beat.count = strtoull (text + length, &next, 10);
  beat.grace = strtoll (next, &next, 10);
  beat.tenure = strtoull (next, NULL, 10);
  return beat;
}

int
beat_locate (struct beat_place *place, rados_ioctx_t pool, rbd_image_t image)
{
  const size_t used = strlen (HEADER_PREFIX);

  *place = (struct beat_place){ pool, HEADER_PREFIX };
  return ceph.rbd_get_id (image, place->header + used,
                          sizeof place->header - used);
}

int
beat_read (const struct beat_place *place, char text[BEAT_SIZE])
{
  const int length = ceph.rados_getxattr (place->pool, place->header, ATTRIBUTE,
                                          text, BEAT_SIZE - 1);

  text[length < 0 ? 0 : length] = '\0';
  return length >= 0 || length == -ENODATA ? 0 : length;
}

int
beat_replace (const struct beat_place *place, const char *old, const char *text)
{
  rados_write_op_t write = ceph.rados_create_write_op ();
  int result;

  ceph.rados_write_op_cmpxattr (write, ATTRIBUTE, LIBRADOS_CMPXATTR_OP_EQ, old,
                                strlen (old));
  ceph.rados_write_op_setxattr (write, ATTRIBUTE, text, strlen (text));
  result =
      ceph.rados_write_op_operate (write, place->pool, place->header, NULL, 0);
  ceph.rados_release_write_op (write);
  return MIN (result, 0);
}

int
vigil_look (struct vigil *vigil, const struct beat_place *place,
            int64_t interval, int64_t enough)
{
  const int64_t before = vigil->looked_at;
  char beat[BEAT_SIZE];
  int result = beat_read (place, beat);
  bool is_same;

  if (result < 0)
    return result;
  is_same = strcmp (beat, vigil->beat) == 0;
  /* A full pool answers reads, and holds the holder's beat back like this. */
  if (is_same && vigil->silence + interval > USUAL_SILENCE &&
      vigil->silence < enough)
    result = ceph.rados_setxattr (place->pool, place->header, PROBE_ATTRIBUTE,
                                  "", 1);
  if (result < 0)
    return result;
  vigil->looked_at = clock_monotonic ();
  vigil->heard_beat = !is_same && before != 0;
  if (!is_same) {
    memcpy (vigil->beat, beat, sizeof beat);
    vigil->silence = 0;
  }
  else if (before != 0 && vigil->silence < enough)
    vigil->silence += MIN (vigil->looked_at - before, 3 * interval / 2);
  return 0;
}
