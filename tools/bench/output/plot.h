/* The results as bar charts. */

#ifndef MEMFIS_BENCH_PLOT_H
#define MEMFIS_BENCH_PLOT_H

#include "tools/bench/frame/results.h"

/* Draws those of TABLES that have TABLE_PLOT as one SVG file. */
void plot_write (const char *path, struct table *tables, const char *caption);

#endif
