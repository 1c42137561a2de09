/* The one reader of text files that people write.  It takes UTF-8, UTF-16 and
 * UTF-32, byte-order marks, and lines that end in LF, CRLF or CR.
 */

#ifndef MEMFIS_BASE_TEXT_FILE_H
#define MEMFIS_BASE_TEXT_FILE_H

#include <stdbool.h>
#include <stddef.h>

#include "engine/base/error.h"

struct text_file {
  const char *path; /* The caller's. */
  char *text;       /* With no mark, LF after lines, and a final NUL. */
  size_t length;
  /* What had to be changed, as in "has CRLF line ends", or NULL.  It matters
   * for a file that another program reads.
   */
  const char *oddity;
  bool was_wide; /* UTF-16 or UTF-32. */
  char *rest;
  unsigned line; /* The number of the latest. */
};

/* Reads PATH, which may hold LIMIT bytes.  A message names the file.  Free
 * FILE either way.
 */
int text_file_read (struct text_file *file, const char *path, size_t limit,
                    struct error *error);

/* Wipes the text, which may hold secrets. */
void text_file_free (struct text_file *file);

/* The next line that is neither empty nor begins with #, without the blanks
 * round it; NULL at the end.  It cuts up the file's text.
 */
char *text_file_line (struct text_file *file);

/* Cuts the next field from *REST, without the blanks round it.  *REST is NULL
 * after the last, and from then on so is the result.
 */
char *text_file_field (char **rest, char separator);

/* Says "PATH, line N: PROBLEM" of the latest line, and returns -EBADMSG. */
int text_file_fail (const struct text_file *file, const char *problem,
                    struct error *error);

#endif
