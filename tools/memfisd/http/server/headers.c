#include "tools/memfisd/http/server/headers.h"

#include <ctype.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <string.h>

#include "tools/memfisd/http/text/buffer.h"

#define NAME(text)                                                             \
  {                                                                            \
    text, sizeof (text) - 1                                                    \
  }

static const struct {
  const char *text;
  size_t length;
} names[HEADER_COUNT] = {
  [HEADER_HOST] = NAME ("Host"),
  [HEADER_CONTENT_LENGTH] = NAME ("Content-Length"),
  [HEADER_ACCEPT] = NAME ("Accept"),
  [HEADER_AUTHORIZATION] = NAME ("Authorization"),
  [HEADER_CONTENT_ENCODING] = NAME ("Content-Encoding"),
  [HEADER_CONTENT_MD5] = NAME ("Content-MD5"),
  [HEADER_CONTENT_RANGE] = NAME ("Content-Range"),
  [HEADER_DEPTH] = NAME ("Depth"),
  [HEADER_DESTINATION] = NAME ("Destination"),
  [HEADER_EXPECT] = NAME ("Expect"),
  [HEADER_IF] = NAME ("If"),
  [HEADER_IF_MATCH] = NAME ("If-Match"),
  [HEADER_IF_MODIFIED_SINCE] = NAME ("If-Modified-Since"),
  [HEADER_IF_NONE_MATCH] = NAME ("If-None-Match"),
  [HEADER_IF_RANGE] = NAME ("If-Range"),
  [HEADER_IF_UNMODIFIED_SINCE] = NAME ("If-Unmodified-Since"),
  [HEADER_LOCK_TOKEN] = NAME ("Lock-Token"),
  [HEADER_OC_CHUNKED] = NAME ("OC-Chunked"),
  [HEADER_ORIGIN] = NAME ("Origin"),
  [HEADER_OVERWRITE] = NAME ("Overwrite"),
  [HEADER_RANGE] = NAME ("Range"),
  [HEADER_SEC_FETCH_SITE] = NAME ("Sec-Fetch-Site"),
  [HEADER_TIMEOUT] = NAME ("Timeout"),
  [HEADER_TRANSFER_ENCODING] = NAME ("Transfer-Encoding"),
  [HEADER_X_FORWARDED_FOR] = NAME ("X-Forwarded-For"),
  [HEADER_X_OC_MTIME] = NAME ("X-OC-Mtime"),
};

static void
release (struct headers *headers, enum header header)
{
  if (headers->allocated & 1U << header)
    free ((char *)headers->value[header]);
}

static void
keep (struct headers *headers, enum header header, const char *value,
      size_t length)
{
  const char *earlier = headers->value[header];
  struct buffer copy = { 0 };

  while (length > 0 && isblank ((unsigned char)value[length - 1]))
    length--;
  if (earlier == NULL && value[length] == '\0') {
    headers->value[header] = value;
    return;
  }
  if (earlier != NULL)
    buffer_format (&copy, "%s, ", earlier);
  buffer_add (&copy, value, length);
  headers->failed |= copy.failed;
  release (headers, header);
  headers->value[header] = copy.data;
  headers->allocated |= 1U << header;
}

/* libmicrohttpd 0.9.75 passes on folded lines and lines with a NUL, mangled.
 * But it parses in place, so they show as gaps between the pieces.
 */
struct reading {
  struct headers *headers;
  uintptr_t end; /* Of the last value. */
};

bool
headers_may_be_mangled (void)
{
  return MHD_get_version ()[0] == '0';
}

bool
header_name_is_token (const char *text, size_t length)
{
  for (size_t i = 0; i < length; i++)
    if (!isalnum ((unsigned char)text[i]) && text[i] != '-' &&
        (text[i] == '\0' || strchr ("!#$%&'*+.^_`|~", text[i]) == NULL))
      return false;
  return length > 0;
}

static bool
is_sound (const struct reading *reading, const char *name, size_t name_length,
          const char *value, size_t length)
{
  if (headers_may_be_mangled () &&
      ((uintptr_t)name - reading->end > strlen ("\r\n") ||
       (uintptr_t)value <= (uintptr_t)name))
    return false;
  return header_name_is_token (name, name_length) &&
         memchr (value, '\r', length) == NULL;
}

static enum MHD_Result
visit (void *context, enum MHD_ValueKind kind, const char *name,
       size_t name_length, const char *value, size_t length)
{
  struct reading *reading = context;

  (void)kind;
  reading->headers->is_malformed |=
      !is_sound (reading, name, name_length, value, length);
  reading->end = (uintptr_t)value + length;
  for (enum header header = 0; header < HEADER_COUNT; header++)
    if (name_length == names[header].length &&
        strcasecmp (name, names[header].text) == 0) {
      keep (reading->headers, header, value, length);
      break;
    }
  return MHD_YES;
}

void
headers_read (struct headers *headers, struct MHD_Connection *connection,
              const char *start, const char *end)
{
  struct reading reading = { headers, (uintptr_t)start };

  MHD_get_connection_values_n (connection, MHD_HEADER_KIND, visit, &reading);
  headers->is_malformed |= headers_may_be_mangled () &&
                           (uintptr_t)end - reading.end > strlen ("\r\n\r\n");
}

void
headers_free (struct headers *headers)
{
  for (enum header header = 0; headers->allocated >> header != 0; header++)
    release (headers, header);
}

bool
header_is (const struct headers *headers, enum header header, const char *value)
{
  return headers->value[header] != NULL &&
         strcasecmp (headers->value[header], value) == 0;
}

bool
parse_decimal (const char *text, uint64_t *number)
{
  char *end;

  if (!isdigit ((unsigned char)text[0]))
    return false;
  *number = strtoull (text, &end, 10);
  return *end == '\0' && *number <= INT64_MAX;
}
