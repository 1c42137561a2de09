/* Bytes in base 64 and in hexadecimal. */

#ifndef MEMFIS_HTTP_ENCODING_H
#define MEMFIS_HTTP_ENCODING_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "tools/memfisd/http/text/buffer.h"

/* With the final NUL. */
#define BASE64_SIZE(length) (((length) + 2) / 3 * 4 + 1)
#define HEX_SIZE(length) (2 * (length) + 1)

/* Each returns OUT. */
char *base64_format (const void *bytes, size_t length, char *out);
char *hex_format (const void *bytes, size_t length, char *out);

/* Adds TEXT's bytes to OUT. */
bool base64_parse (const char *text, struct buffer *out);

/* False unless TEXT stands for exactly LENGTH bytes. */
bool base64_parse_exactly (const char *text, void *bytes, size_t length);

/* Reads the first 2 * LENGTH characters. */
bool hex_parse (const char *text, uint8_t *bytes, size_t length);

#endif
