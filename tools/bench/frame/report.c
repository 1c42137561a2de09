#include "config.h"

#include "tools/bench/frame/report.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "engine/base/text.h"
#include "tools/bench/frame/results.h"

struct results results;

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
  struct table **link = &results.tables;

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
  label_index (&results.notes, text_escape (note, escaped, sizeof escaped));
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
