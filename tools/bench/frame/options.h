/* Reads and describes lists of options. */

#ifndef MEMFIS_BENCH_OPTIONS_H
#define MEMFIS_BENCH_OPTIONS_H

#include "tools/bench/frame/bench.h"

/* Reads "--name value" or "--name=value" from the start of WORDS, which ends
 * with NULL.  Returns how many words it took: 0 if OPTIONS has no such name.
 */
int options_read (const struct bench_option *options, char *const *words);

void options_describe (const struct bench_option *options);

#endif
