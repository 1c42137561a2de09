/* Library code never prints: it hands lines to its caller's logger. */

#ifndef MEMFIS_BASE_LOG_H
#define MEMFIS_BASE_LOG_H

enum log_level {
  LOG_LEVEL_ERROR,
  LOG_LEVEL_WARNING,
  LOG_LEVEL_INFO,
};

/* WRITE is called from any thread, possibly under a lock, with a line that is
 * escaped for a terminal and has no newline.  NULL discards the lines.
 */
struct logger {
  void (*write) (void *context, enum log_level level, const char *line);
  void *context;
};

/* A line is cut at 5,000 bytes, which holds a full path. */
void log_line (const struct logger *logger, enum log_level level,
               const char *format, ...) __attribute__ ((format (printf, 3, 4)));

#endif
