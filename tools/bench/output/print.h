/* Shows the results, once a benchmark has gathered them. */

#ifndef MEMFIS_BENCH_PRINT_H
#define MEMFIS_BENCH_PRINT_H

/* Prints text or JSON, and writes the plot.  WORDS is the command line. */
void print_results (char *const *words);

#endif
