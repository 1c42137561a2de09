#include "tools/memfisd/http/text/url.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

struct span
span_of (const char *text)
{
  return (struct span){ text, strlen (text) };
}

static size_t
length_before (struct span text, char end)
{
  const char *found = memchr (text.start, end, text.length);

  return found == NULL ? text.length : (size_t)(found - text.start);
}

static void
advance (struct span *text, size_t count)
{
  text->start += count;
  text->length -= count;
}

static bool
skip_prefix (struct span *text, const char *prefix)
{
  const size_t length = strlen (prefix);

  if (text->length < length || strncasecmp (text->start, prefix, length) != 0)
    return false;
  advance (text, length);
  return true;
}

static int
hex_value (unsigned char digit)
{
  return isdigit (digit) ? digit - '0' : tolower (digit) - 'a' + 10;
}

ssize_t
url_decode (struct span text, char *out, size_t size)
{
  const unsigned char *bytes = (const unsigned char *)text.start;
  size_t used = 0;

  for (size_t i = 0; i < text.length; i++) {
    int byte = bytes[i];

    if (byte == '%') {
      if (text.length - i < 3 || !isxdigit (bytes[i + 1]) ||
          !isxdigit (bytes[i + 2]))
        return -EINVAL;
      byte = hex_value (bytes[i + 1]) * 16 + hex_value (bytes[i + 2]);
      i += 2;
    }
    if (byte == 0)
      return -EINVAL;
    if (used + 1 >= size)
      return -ENAMETOOLONG;
    out[used++] = (char)byte;
  }
  out[used] = '\0';
  return (ssize_t)used;
}

static int
parse_segments (struct span text, char path[MEMFIS_PATH_MAX + 1])
{
  size_t used = 0;

  path[0] = '\0';
  while (text.length > 0) {
    const struct span segment = { text.start, length_before (text, '/') };
    char *name;
    ssize_t length;

    advance (&text, segment.length > 0 ? segment.length : 1);
    if (segment.length == 0)
      continue;
    if (used > 0)
      path[used++] = '/';
    name = path + used;
    length = url_decode (segment, name, MEMFIS_PATH_MAX + 1 - used);
    if (length < 0)
      return (int)length;
    if (strchr (name, '/') != NULL || strcmp (name, ".") == 0 ||
        strcmp (name, "..") == 0)
      return -EINVAL;
    used += (size_t)length;
  }
  return 0;
}

int
url_parse (struct span text, struct url *url)
{
  text.length = length_before (text, '?');
  url->authority = (struct span){ text.start, 0 };
  if (skip_prefix (&text, "http://") || skip_prefix (&text, "https://")) {
    url->authority = (struct span){ text.start, length_before (text, '/') };
    if (url->authority.length == 0)
      return -EINVAL;
    advance (&text, url->authority.length);
  }
  else if (text.length == 0 || text.start[0] != '/')
    return -EINVAL;
  if (length_before (text, '#') < text.length)
    return -EINVAL;
  url->ends_in_slash = text.length == 0 || text.start[text.length - 1] == '/';
  return parse_segments (text, url->path);
}

void
url_encode (struct buffer *out, const char *path)
{
  static const char plain[] = "abcdefghijklmnopqrstuvwxyz0123456789"
                              "ABCDEFGHIJKLMNOPQRSTUVWXYZ-._~/";

  for (;;) {
    const size_t length = strspn (path, plain);

    buffer_add (out, path, length);
    path += length;
    if (*path == '\0')
      return;
    buffer_format (out, "%%%02X", (unsigned char)*path++);
  }
}

void
url_add_path (struct buffer *out, const char *path, bool is_folder)
{
  buffer_add_text (out, "/");
  url_encode (out, path);
  if (is_folder && path[0] != '\0')
    buffer_add_text (out, "/");
}

struct span
url_host (struct span authority)
{
  const char end = skip_prefix (&authority, "[") ? ']' : ':';

  return (struct span){ authority.start, length_before (authority, end) };
}

static size_t
length_without_default_port (struct span authority)
{
  const char *colon = memrchr (authority.start, ':', authority.length);
  struct span port = authority;

  if (colon == NULL)
    return authority.length;
  advance (&port, (size_t)(colon - authority.start));
  if ((skip_prefix (&port, ":80") || skip_prefix (&port, ":443")) &&
      port.length == 0)
    return (size_t)(colon - authority.start);
  return authority.length;
}

bool
url_same_authority (struct span a, struct span b)
{
  const size_t length = length_without_default_port (a);

  return length == length_without_default_port (b) &&
         strncasecmp (a.start, b.start, length) == 0;
}

bool
path_is_within (const char *path, const char *folder)
{
  const size_t length = strlen (folder);

  return length == 0 || (strncmp (path, folder, length) == 0 &&
                         (path[length] == '\0' || path[length] == '/'));
}

const char *
path_last_name (const char *path)
{
  const char *slash = strrchr (path, '/');

  return slash == NULL ? path : slash + 1;
}

size_t
path_parent_length (const char *path)
{
  const char *name = path_last_name (path);

  return name == path ? 0 : (size_t)(name - path) - 1;
}

bool
path_join (char out[MEMFIS_PATH_MAX + 1], const char *folder, const char *name)
{
  return snprintf (out, MEMFIS_PATH_MAX + 1, "%s%s%s", folder,
                   folder[0] == '\0' ? "" : "/", name) <= MEMFIS_PATH_MAX;
}
