#include "config.h"

#include "tools/bench/output/print.h"

#include <jansson.h>
#include <stdio.h>
#include <string.h>

#include "engine/base/size.h"
#include "engine/base/text.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/output/plot.h"

#define CELL_TEXT_SIZE 80

/* How many times better the first column is than this one, or 0. */
static double
advantage (struct table *table, size_t row, size_t column)
{
  struct samples *ours = &table->cells[row][0];
  double first, other;

  if (column == 0 || ours->count == 0)
    return 0;
  first = samples_quantile (ours, 0.5);
  other = samples_quantile (&table->cells[row][column], 0.5);
  if (first <= 0 || other <= 0)
    return 0;
  if (table->flags & TABLE_HIGHER)
    return first / other;
  return table->flags & TABLE_LOWER ? other / first : 0;
}

static void
format_cell (struct table *table, size_t row, size_t column,
             char text[CELL_TEXT_SIZE])
{
  struct samples *cell = &table->cells[row][column];
  char number[NUMBER_TEXT_SIZE], spread[16] = "", ratio[32] = "";
  double median, times;

  *text = '\0';
  if (cell->count == 0)
    return;
  median = samples_quantile (cell, 0.5);
  times = advantage (table, row, column);
  if (cell->count > 1 && median > 0)
    snprintf (spread, sizeof spread, " ~%.0f%%",
              50 * (samples_quantile (cell, 1) - samples_quantile (cell, 0)) /
                  median);
  if (times > 0)
    snprintf (ratio, sizeof ratio, " (%sx)", number_format (times, number));
  snprintf (text, CELL_TEXT_SIZE, "%s%s%s", number_format (median, number),
            spread, ratio);
}

/* As Markdown, which also reads well in a terminal. */
static void
print_table (struct table *table)
{
  int widths[TABLE_LABEL_LIMIT] = { 0 }, row_width = 1;
  char text[CELL_TEXT_SIZE];

  for (size_t row = 0; row < table->rows.count; row++)
    row_width = MAX (row_width, (int)strlen (table->rows.names[row]));
  printf ("\n%s\n\n| %*s |", table->title, row_width, "");
  for (size_t column = 0; column < table->columns.count; column++) {
    widths[column] = (int)strlen (table->columns.names[column]);
    for (size_t row = 0; row < table->rows.count; row++) {
      format_cell (table, row, column, text);
      widths[column] = MAX (widths[column], (int)strlen (text));
    }
    printf (" %-*s |", widths[column], table->columns.names[column]);
  }
  printf ("\n|");
  for (size_t column = 0; column <= table->columns.count; column++) {
    for (int i = -2; i < (column == 0 ? row_width : widths[column - 1]); i++)
      putchar ('-');
    putchar ('|');
  }
  for (size_t row = 0; row < table->rows.count; row++) {
    printf ("\n| %-*s |", row_width, table->rows.names[row]);
    for (size_t column = 0; column < table->columns.count; column++) {
      format_cell (table, row, column, text);
      printf (" %-*s |", widths[column], text);
    }
  }
  putchar ('\n');
}

static void
print_text (const char *command, const char *machine)
{
  bool has_ratios = false, has_spread = false;

  printf ("%s\n%s\n", command, machine);
  for (struct table *table = results.tables; table != NULL;
       table = table->next) {
    if (table->rows.count == 0)
      continue;
    print_table (table);
    has_spread |= table->cells[0][0].count > 1;
    has_ratios |=
        table->flags & (TABLE_HIGHER | TABLE_LOWER) && table->columns.count > 1;
  }
  if (has_spread || has_ratios || results.notes.count > 0)
    putchar ('\n');
  if (has_spread)
    puts ("Figures are medians; ~ is half the range of the rounds.");
  if (has_ratios)
    puts ("In brackets: how many times better the first column is.");
  for (size_t i = 0; i < results.notes.count; i++)
    puts (results.notes.names[i]);
}

static json_t *
row_to_json (struct table *table, size_t row)
{
  json_t *cells = json_object ();

  for (size_t column = 0; column < table->columns.count; column++) {
    struct samples *samples = &table->cells[row][column];
    json_t *cell;

    if (samples->count == 0)
      continue;
    cell = json_pack (
        "{sf sf sf sI}", "median", samples_quantile (samples, 0.5), "min",
        samples_quantile (samples, 0), "max", samples_quantile (samples, 1),
        "rounds", (json_int_t)samples->count);
    if (advantage (table, row, column) > 0)
      json_object_set_new (cell, "ratio",
                           json_real (advantage (table, row, column)));
    json_object_set_new (cells, table->columns.names[column], cell);
  }
  return cells;
}

static void
print_json (const char *command, const char *machine)
{
  json_t *all = json_object (), *sentences = json_array (), *report;

  for (struct table *table = results.tables; table != NULL;
       table = table->next) {
    json_t *rows = json_object ();

    for (size_t row = 0; row < table->rows.count; row++)
      json_object_set_new (rows, table->rows.names[row],
                           row_to_json (table, row));
    json_object_set_new (
        all, table->name,
        json_pack ("{ss so}", "title", table->title, "rows", rows));
  }
  for (size_t i = 0; i < results.notes.count; i++)
    json_array_append_new (sentences, json_string (results.notes.names[i]));
  report = json_pack ("{ss ss ss so so}", "command", command, "version",
                      PACKAGE_VERSION, "machine", machine, "tables", all,
                      "notes", sentences);
  if (json_dumpf (report, stdout, JSON_INDENT (2) | JSON_REAL_PRECISION (8)) <
      0)
    die ("cannot write the report");
  putchar ('\n');
  json_decref (report);
}

void
print_results (char *const *words)
{
  char *machine = machine_describe ();
  char command[1024] = "memfis-bench", word[256];

  for (; *words != NULL; words++) {
    size_t length = strlen (command);

    if (length + sizeof word < sizeof command)
      snprintf (command + length, sizeof command - length, " %s",
                text_escape (*words, word, sizeof word));
  }
  if (common.json)
    print_json (command, machine);
  else
    print_text (command, machine);
  fflush (stdout);
  if (common.svg != NULL)
    plot_write (common.svg, results.tables, machine);
  free (machine);
}
