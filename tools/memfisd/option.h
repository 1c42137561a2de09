/* One option, and reading its value: for memfisd and its front ends alike.
 *
 * TEXT is what was given, or NULL, which leaves the result as it was.  Wrong
 * usage gives -EINVAL, and a message that names the option.
 */

#ifndef MEMFIS_MEMFISD_OPTION_H
#define MEMFIS_MEMFISD_OPTION_H

#include <stddef.h>
#include <stdint.h>

#include "engine/base/error.h"

struct front_option {
  const char *name;     /* Without the dashes, as in "http". */
  const char *argument; /* As in "HOST:PORT"; NULL for a flag. */
  const char *help;     /* One short sentence, which --help wraps. */
};

int option_size (const struct front_option *option, const char *text,
                 uint64_t least, uint64_t *size, struct error *error);

/* From 1 to MOST. */
int option_count (const struct front_option *option, const char *text,
                  uint64_t most, uint64_t *count, struct error *error);

/* In nanoseconds, from 100 ms to a day.  A bare number is seconds. */
int option_timeout (const struct front_option *option, const char *text,
                    int64_t *timeout, struct error *error);

/* In nanoseconds, from a second to ten years; or "never", which gives 0. */
int option_interval (const struct front_option *option, const char *text,
                     int64_t *interval, struct error *error);

/* Fails if any of LIST's options from FIRST to LAST was given without NEEDED.
 */
int options_need (const struct front_option *list, const char *const *values,
                  size_t first, size_t last, size_t needed,
                  struct error *error);

#endif
