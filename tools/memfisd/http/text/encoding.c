#include "tools/memfisd/http/text/encoding.h"

#include <nettle/base16.h>
#include <nettle/base64.h>
#include <string.h>

char *
base64_format (const void *bytes, size_t length, char *out)
{
  base64_encode_raw (out, length, bytes);
  out[BASE64_SIZE (length) - 1] = '\0';
  return out;
}

char *
hex_format (const void *bytes, size_t length, char *out)
{
  base16_encode_update (out, length, bytes);
  out[2 * length] = '\0';
  return out;
}

bool
base64_parse (const char *text, struct buffer *out)
{
  struct base64_decode_ctx decoder;
  size_t length = strlen (text);

  base64_decode_init (&decoder);
  if (!buffer_reserve (out, length) ||
      !base64_decode_update (&decoder, &length,
                             (uint8_t *)out->data + out->length, length,
                             text) ||
      !base64_decode_final (&decoder))
    return false;
  out->length += length;
  out->data[out->length] = '\0';
  return true;
}

bool
base64_parse_exactly (const char *text, void *bytes, size_t length)
{
  struct buffer decoded = { 0 };
  const bool fits = base64_parse (text, &decoded) && decoded.length == length;

  if (fits)
    memcpy (bytes, decoded.data, length);
  buffer_free (&decoded);
  return fits;
}

bool
hex_parse (const char *text, uint8_t *bytes, size_t length)
{
  struct base16_decode_ctx decoder;
  size_t count = length;

  base16_decode_init (&decoder);
  return strnlen (text, 2 * length) == 2 * length &&
         base16_decode_update (&decoder, &count, bytes, 2 * length, text) &&
         count == length;
}
