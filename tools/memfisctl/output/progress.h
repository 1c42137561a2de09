/* The progress line.  There is one terminal, so there is one such line.  It is
 * drawn only if standard error is a terminal.
 */

#ifndef MEMFISCTL_PROGRESS_H
#define MEMFISCTL_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

struct progress {
  uint64_t files, bytes; /* Shown as numbers. */
  uint64_t done, total;  /* Shown as a bar, unless TOTAL is 0. */
};

/* Starts the clock.  VERB, such as "Importing", must outlive the line. */
void progress_start (const char *verb, bool quiet);

bool progress_is_shown (void);

/* Cheap: it draws ten times a second at most. */
void progress_update (const struct progress *progress);

/* Makes way for a message; the next update draws the line again. */
void progress_erase (void);

/* Erases the line for good, and returns the seconds since the start. */
double progress_stop (void);

#endif
