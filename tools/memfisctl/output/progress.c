#include "tools/memfisctl/output/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"

#define REDRAW_INTERVAL (100 * MILLISECOND)
#define BAR_WIDTH 20

static struct {
  const char *verb;
  int64_t start, next_draw;
  bool shown;
  int width; /* Of what is on the screen now. */
} line;

void
progress_start (const char *verb, bool quiet)
{
  line.verb = verb;
  line.start = line.next_draw = clock_monotonic ();
  line.shown = !quiet && isatty (STDERR_FILENO);
}

bool
progress_is_shown (void)
{
  return line.shown;
}

static int
columns (void)
{
  struct winsize size;

  if (ioctl (STDERR_FILENO, TIOCGWINSZ, &size) < 0 || size.ws_col == 0)
    return 80;
  return size.ws_col;
}

static void
draw (const struct progress *progress, int64_t elapsed)
{
  const double rate = (double)progress->bytes * (double)SECOND /
                      (double)MAX (elapsed, REDRAW_INTERVAL);
  char text[160], bar[BAR_WIDTH + 16] = "", files[32] = "";
  char bytes[SIZE_TEXT_SIZE], speed[SIZE_TEXT_SIZE];
  int width;

  if (progress->total > 0) {
    const double share =
        MIN ((double)progress->done / (double)progress->total, 1.0);

    snprintf (bar, sizeof bar, " [%-*.*s] %3d%%", BAR_WIDTH,
              (int)(share * BAR_WIDTH), "####################",
              (int)(share * 100));
  }
  if (progress->files > 1)
    snprintf (files, sizeof files, "%" PRIu64 " files, ", progress->files);
  width = snprintf (text, sizeof text, "%s%s  %s%s, %s/s", line.verb, bar,
                    files, size_format (progress->bytes, bytes),
                    size_format ((uint64_t)rate, speed));
  line.width = MIN (MAX (width, line.width), columns () - 1);
  fprintf (stderr, "\r%-*.*s", line.width, line.width, text);
}

void
progress_update (const struct progress *progress)
{
  int64_t now;

  if (!line.shown)
    return;
  now = clock_monotonic ();
  if (now >= line.next_draw) {
    line.next_draw = now + REDRAW_INTERVAL;
    draw (progress, now - line.start);
  }
}

void
progress_erase (void)
{
  if (line.width > 0)
    fprintf (stderr, "\r%*s\r", line.width, "");
  line.width = 0;
}

double
progress_stop (void)
{
  progress_erase ();
  line.shown = false;
  return (double)(clock_monotonic () - line.start) / (double)SECOND;
}
