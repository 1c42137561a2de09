#include "config.h"

#include "tools/bench/table.h"

#include <jansson.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "engine/base/size.h"
#include "engine/base/text.h"
#include "tools/bench/machine.h"

#define CELL_TEXT_SIZE 80

static struct table *tables;
static struct labels notes;

static size_t
label_index (struct labels *labels, const char *name)
{
  for (size_t i = 0; i < labels->count; i++)
    if (strcmp (labels->names[i], name) == 0)
      return i;
  if (labels->count == TABLE_LABEL_LIMIT)
    die ("more than %d rows, columns or notes", TABLE_LABEL_LIMIT);
  labels->names[labels->count] = format_text ("%s", name);
  return labels->count++;
}

struct table *
table_new (const char *name, const char *title, unsigned flags)
{
  struct table **link = &tables;

  while (*link != NULL && strcmp ((*link)->name, name) != 0)
    link = &(*link)->next;
  if (*link == NULL) {
    *link = allocate (1, sizeof **link);
    (*link)->name = format_text ("%s", name);
    (*link)->title = format_text ("%s", title);
    (*link)->flags = flags;
  }
  return *link;
}

void
table_add (struct table *table, const char *row, const char *column,
           double value)
{
  size_t row_index = label_index (&table->rows, row);
  size_t column_index = label_index (&table->columns, column);

  if (!isfinite (value))
    die ("%s of %s is too small to measure", row, column);
  samples_add (&table->cells[row_index][column_index], value);
}

void
report_note (const char *format, ...)
{
  char note[1024], escaped[2048];
  va_list arguments;

  va_start (arguments, format);
  vsnprintf (note, sizeof note, format, arguments);
  va_end (arguments);
  label_index (&notes, text_escape (note, escaped, sizeof escaped));
}

const char *
number_format (double value, char out[NUMBER_TEXT_SIZE])
{
  double size = fabs (value);

  if (size >= 999.5e6)
    snprintf (out, NUMBER_TEXT_SIZE, "%.3gG", value / 1e9);
  else if (size >= 999.5e3)
    snprintf (out, NUMBER_TEXT_SIZE, "%.3gM", value / 1e6);
  else if (size >= 1e4)
    snprintf (out, NUMBER_TEXT_SIZE, "%.3gk", value / 1e3);
  else
    snprintf (out, NUMBER_TEXT_SIZE, size >= 100 ? "%.0f" : "%.3g", value);
  return out;
}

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
  int widths[TABLE_LABEL_LIMIT], row_width = 1;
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
  for (struct table *table = tables; table != NULL; table = table->next) {
    if (table->rows.count == 0)
      continue;
    print_table (table);
    has_spread |= table->cells[0][0].count > 1;
    has_ratios |=
        table->flags & (TABLE_HIGHER | TABLE_LOWER) && table->columns.count > 1;
  }
  if (has_spread || has_ratios || notes.count > 0)
    putchar ('\n');
  if (has_spread)
    puts ("Figures are medians; ~ is half the range of the rounds.");
  if (has_ratios)
    puts ("In brackets: how many times better the first column is.");
  for (size_t i = 0; i < notes.count; i++)
    puts (notes.names[i]);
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

  for (struct table *table = tables; table != NULL; table = table->next) {
    json_t *rows = json_object ();

    for (size_t row = 0; row < table->rows.count; row++)
      json_object_set_new (rows, table->rows.names[row],
                           row_to_json (table, row));
    json_object_set_new (
        all, table->name,
        json_pack ("{ss so}", "title", table->title, "rows", rows));
  }
  for (size_t i = 0; i < notes.count; i++)
    json_array_append_new (sentences, json_string (notes.names[i]));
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
report_finish (char *const *words)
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
    plot_write (common.svg, tables, machine);
  free (machine);
}
