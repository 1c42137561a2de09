/* The inside of a table, for what fills it and what shows it. */

#ifndef MEMFIS_BENCH_RESULTS_H
#define MEMFIS_BENCH_RESULTS_H

#include "tools/bench/frame/samples.h"

#define TABLE_LABEL_LIMIT 40
#define NUMBER_TEXT_SIZE 24

struct labels {
  char *names[TABLE_LABEL_LIMIT];
  size_t count;
};

struct table {
  struct table *next;
  char *name, *title;
  unsigned flags;
  struct labels rows, columns;
  struct samples cells[TABLE_LABEL_LIMIT]
                      [TABLE_LABEL_LIMIT]; /* May be empty. */
};

extern struct results {
  struct table *tables;
  struct labels notes;
} results;

/* Three significant digits, as in "41.2k".  Returns OUT. */
const char *number_format (double value, char out[NUMBER_TEXT_SIZE]);

#endif
