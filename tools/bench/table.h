/* The inside of a table, for report.c and plot.c. */

#ifndef MEMFIS_BENCH_TABLE_H
#define MEMFIS_BENCH_TABLE_H

#include "tools/bench/report.h"
#include "tools/bench/samples.h"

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

/* Three significant digits, as in "41.2k".  Returns OUT. */
const char *number_format (double value, char out[NUMBER_TEXT_SIZE]);

/* Draws those of TABLES that have TABLE_PLOT as one SVG file. */
void plot_write (const char *path, struct table *tables, const char *caption);

#endif
