/* Names are bytes.  These functions make them safe to show. */

#ifndef MEMFIS_BASE_TEXT_H
#define MEMFIS_BASE_TEXT_H

#include <stdbool.h>
#include <string.h>

#define TEXT_ESCAPED_SIZE(length) (4 * (length) + 1)

/* The length of the well-formed UTF-8 character that starts the string TEXT,
 * or 0 if there is none.
 */
size_t text_character_length (const char *text);

/* Copies TEXT, writing control characters, those of direction too, and bytes
 * that are not UTF-8 as \xNN, and doubling backslashes.  Cuts what does not
 * fit.  Returns OUT.
 */
const char *text_escape (const char *text, char *out, size_t size);

/* What follows the white space, no-break spaces included, that starts TEXT. */
const char *text_skip_blanks (const char *text);

static inline bool
text_starts_with (const char *text, const char *prefix)
{
  return strncmp (text, prefix, strlen (prefix)) == 0;
}

#endif
