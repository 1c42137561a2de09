/* Bytes that grow.  Start a buffer zeroed.  Once memory runs out, FAILED is set
 * and additions are ignored, so a writer checks once, at the end.
 */

#ifndef MEMFIS_HTTP_BUFFER_H
#define MEMFIS_HTTP_BUFFER_H

#include <stdbool.h>
#include <stddef.h>

#define REPLACEMENT_CHARACTER "\xef\xbf\xbd" /* U+FFFD */

struct buffer {
  char *data; /* NULL, or followed by a NUL. */
  size_t length, capacity;
  bool failed;
};

bool buffer_reserve (struct buffer *buffer, size_t more);
void buffer_add (struct buffer *buffer, const void *data, size_t length);
void buffer_add_text (struct buffer *buffer, const char *text);
void buffer_format (struct buffer *buffer, const char *format, ...)
    __attribute__ ((format (printf, 2, 3)));

/* Adds NAME as well-formed UTF-8: other bytes become U+FFFD. */
void buffer_add_unicode (struct buffer *buffer, const char *name);

/* Leaves BUFFER empty and usable. */
void buffer_free (struct buffer *buffer);

#endif
