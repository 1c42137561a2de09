/* Results: tables whose cells gather one value a round.  For the main thread.
 *
 *   struct table *rates = table_new ("rate", "Files a second", TABLE_HIGHER);
 *   for (uint64_t round = 0; round < common.rounds; round++) {
 *     table_add (rates, "put", "memfis", ...);
 *     table_add (rates, "put", "ext4", ...);
 *   }
 *
 * Rows and columns appear in the order of their first use, and their names are
 * keys in the JSON.  All strings are copied.
 */

#ifndef MEMFIS_BENCH_REPORT_H
#define MEMFIS_BENCH_REPORT_H

#include "tools/bench/frame/bench.h"

/* With one of the first two, each later column also shows how many times
 * better the first column is.
 */
#define TABLE_HIGHER 0x1U /* Higher is better. */
#define TABLE_LOWER 0x2U
#define TABLE_PLOT 0x4U /* Draw it for --svg. */

struct table;

/* Returns the table of that NAME, which it makes if it is new.  The TITLE
 * should give the unit.
 */
struct table *table_new (const char *name, const char *title, unsigned flags);

void table_add (struct table *table, const char *row, const char *column,
                double value);

/* A sentence to print under the tables, once however often it is given. */
void report_note (const char *format, ...) PRINTF_LIKE (1);

#endif
