#include "engine/base/text.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

size_t
text_character_length (const char *text)
{
  static const uint32_t smallest[] = { 0, 0, 0x80, 0x800, 0x10000 };
  const unsigned char *bytes = (const unsigned char *)text;
  size_t length;
  uint32_t code;

  if (bytes[0] < 0x80)
    return bytes[0] != 0;
  if (bytes[0] < 0xc0 || bytes[0] > 0xf4)
    return 0;
  length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
  code = bytes[0] & (0x7fU >> length);
  for (size_t i = 1; i < length; i++) {
    if ((bytes[i] & 0xc0) != 0x80)
      return 0;
    code = code << 6 | (bytes[i] & 0x3fU);
  }
  if (code < smallest[length] || code > 0x10ffff ||
      (code >= 0xd800 && code < 0xe000))
    return 0;
  return length;
}

/* Of a well-formed character: whether it steers a terminal, breaks the line, or
 * changes the direction of the text round it.
 */
static bool
is_control (const unsigned char *bytes, size_t length)
{
  uint32_t code = length == 1 ? bytes[0] : bytes[0] & (0x7fU >> length);

  for (size_t i = 1; i < length; i++)
    code = code << 6 | (bytes[i] & 0x3fU);
  return code < 0x20 || (code >= 0x7f && code < 0xa0) || code == 0x61c ||
         code == 0x200e || code == 0x200f ||
         (code >= 0x2028 && code <= 0x202e) ||
         (code >= 0x2066 && code <= 0x2069);
}

const char *
text_escape (const char *text, char *out, size_t size)
{
  size_t used = 0;

  while (*text != '\0' && used + 4 < size) {
    const unsigned char *bytes = (const unsigned char *)text;
    const size_t length = text_character_length (text);

    if (length == 0 || is_control (bytes, length)) {
      used += (size_t)snprintf (out + used, size - used, "\\x%02x", bytes[0]);
      text++;
      continue;
    }
    if (*text == '\\')
      out[used++] = '\\';
    memcpy (out + used, text, length);
    used += length;
    text += length;
  }
  out[used] = '\0';
  return out;
}

const char *
text_skip_blanks (const char *text)
{
  for (;;) {
    text += strspn (text, " \t\r\n");
    if (strncmp (text, "\u00a0", 2) != 0)
      return text;
    text += 2;
  }
}
