/* Bar charts as SVG.  Each row of a table is a panel with a linear scale of its
 * own, since rows differ by orders of magnitude.
 */

#include "config.h"

#include "tools/bench/output/plot.h"

#include <stdio.h>
#include <stdlib.h>

#include "engine/base/size.h"
#include "tools/bench/frame/report.h"

enum {
  MARGIN = 16,
  PANELS_ACROSS = 2,
  PANEL_WIDTH = 420,
  LABEL_WIDTH = 130,
  BAR_WIDTH = 220,
  LINE_HEIGHT = 18,
  WIDTH = 2 * MARGIN + PANELS_ACROSS * PANEL_WIDTH,
};

static void
draw_text (FILE *out, int x, int y, const char *style, const char *text)
{
  fprintf (out, "<text x='%d' y='%d'%s>", x, y + 13, style);
  for (; *text != '\0'; text++)
    if (*text == '<' || *text == '>' || *text == '&')
      fprintf (out, "&#%d;", *text);
    else
      fputc (*text, out);
  fputs ("</text>\n", out);
}

static void
draw_bar (FILE *out, int x, int y, struct samples *cell, double scale,
          bool is_first)
{
  double median = samples_quantile (cell, 0.5);
  int least = x + (int)(samples_quantile (cell, 0) * scale);
  int most = x + (int)(samples_quantile (cell, 1) * scale);
  char number[NUMBER_TEXT_SIZE];

  fprintf (out, "<rect x='%d' y='%d' width='%d' height='13' fill='%s'/>\n", x,
           y + 2, MAX ((int)(median * scale), 1),
           is_first ? "#1f6fb2" : "#a9b4c0");
  if (most > least)
    fprintf (out, "<path d='M%d %d.5H%d' stroke='#222'/>\n", least, y + 8,
             most);
  draw_text (out, most + 6, y, "", number_format (median, number));
}

/* Returns the panel's lower edge. */
static int
draw_panel (FILE *out, int x, int y, struct table *table, size_t row)
{
  struct samples *cells = table->cells[row];
  double greatest = 0;

  for (size_t column = 0; column < table->columns.count; column++)
    if (cells[column].count > 0)
      greatest = MAX (greatest, samples_quantile (&cells[column], 1));
  draw_text (out, x + LABEL_WIDTH, y, " font-weight='bold'",
             table->rows.names[row]);
  for (size_t column = 0; column < table->columns.count; column++) {
    if (cells[column].count == 0)
      continue;
    y += LINE_HEIGHT;
    draw_text (out, x + LABEL_WIDTH - 6, y, " text-anchor='end'",
               table->columns.names[column]);
    draw_bar (out, x + LABEL_WIDTH, y, &cells[column],
              greatest > 0 ? BAR_WIDTH / greatest : 0, column == 0);
  }
  return y + LINE_HEIGHT + MARGIN / 2;
}

static int
draw_table (FILE *out, int y, struct table *table)
{
  int bottom = y + LINE_HEIGHT + MARGIN / 2;

  draw_text (out, MARGIN, y, " font-size='15' font-weight='bold'",
             table->title);
  for (size_t row = 0; row < table->rows.count; row++) {
    int across = (int)(row % PANELS_ACROSS), edge;

    if (across == 0)
      y = bottom;
    edge = draw_panel (out, MARGIN + across * PANEL_WIDTH, y, table, row);
    bottom = MAX (bottom, edge);
  }
  return bottom + MARGIN / 2;
}

void
plot_write (const char *path, struct table *tables, const char *caption)
{
  char *body, *document;
  size_t length;
  FILE *out = open_memstream (&body, &length);
  int y = MARGIN;

  if (out == NULL)
    die ("out of memory");
  for (struct table *table = tables; table != NULL; table = table->next)
    if (table->flags & TABLE_PLOT && table->rows.count > 0)
      y = draw_table (out, y, table);
  draw_text (out, MARGIN, y, " fill='#666'", caption);
  if (fclose (out) != 0)
    die ("out of memory");
  document = format_text (
      "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' "
      "font-family='sans-serif' font-size='12' fill='#222'>\n"
      "<rect width='100%%' height='100%%' fill='#fff'/>\n%s</svg>\n",
      WIDTH, y + LINE_HEIGHT + MARGIN, body);
  write_text_file (path, document);
  free (document);
  free (body);
}
