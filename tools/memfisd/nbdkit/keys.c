#include "tools/memfisd/nbdkit/keys.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "engine/base/text-file.h"
#include "engine/base/text.h"

#define KEY_FILE_LIMIT (16 * MIB)

static bool
is_key_line (const char *line)
{
  const size_t name_length = strcspn (line, ":");
  const char *key = line + name_length + (line[name_length] == ':');
  const size_t digits = strspn (key, "0123456789abcdefABCDEF");

  return name_length > 0 && !isblank ((unsigned char)line[0]) &&
         !isblank ((unsigned char)line[name_length - 1]) && digits > 0 &&
         digits % 2 == 0 && key[digits] == '\0';
}

/* GnuTLS reads this file itself, at each handshake, and would turn clients away
 * without saying why.
 */
static int
check_shared_keys (const char *path, struct error *error)
{
  struct text_file file;
  int result = text_file_read (&file, path, KEY_FILE_LIMIT, error);
  bool has_key = false;

  if (result == 0 && file.oddity != NULL)
    result = error_set (error, EBADMSG, "%s %s; save it as plain UTF-8 with LF",
                        path, file.oddity);
  while (result == 0 && file.rest != NULL) {
    const char *line = strsep (&file.rest, "\n");

    file.line++;
    if (*text_skip_blanks (line) == '\0' || *line == '#')
      continue;
    has_key = true;
    if (!is_key_line (line))
      result = text_file_fail (
          &file, "expected NAME:HEXADECIMAL_KEY, with no spaces round them",
          error);
  }
  if (result == 0 && !has_key)
    result = error_set (error, EBADMSG, "%s lists no keys", path);
  text_file_free (&file);
  return result;
}

/* nbdkit would go on without TLS if it found no certificates. */
static int
check_certificate (const char *folder, const char *name, struct error *error)
{
  struct text_file file;
  char path[PATH_MAX];
  int result;

  snprintf (path, sizeof path, "%s/%s", folder, name);
  result = text_file_read (&file, path, KEY_FILE_LIMIT, error);
  if (result == 0 &&
      (file.was_wide || strstr (file.text, "-----BEGIN ") == NULL))
    result = error_set (error, EBADMSG, "%s is not PEM text in UTF-8", path);
  text_file_free (&file);
  return result;
}

static int
check_own_keys (const struct options *options, struct error *error)
{
  static const char *const names[] = { "ca-cert.pem", "server-cert.pem",
                                       "server-key.pem" };
  const char *keys = options->values[OPTION_NBD_TLS_PSK];
  const char *folder = options->values[OPTION_NBD_TLS_CERTIFICATES];
  int result = keys != NULL ? check_shared_keys (keys, error) : 0;

  for (size_t i = 0; result == 0 && folder != NULL && i < ARRAY_LENGTH (names);
       i++)
    result = check_certificate (folder, names[i], error);
  return result;
}

/* Decodes the value of the parameter that starts with PREFIX, if URI has it. */
static bool
find_parameter (const char *uri, const char *prefix, char value[PATH_MAX])
{
  const char *next = strchr (uri, '?');
  size_t length = 0;

  while (next != NULL && !text_starts_with (++next, prefix))
    next = strpbrk (next, "&;");
  if (next == NULL)
    return false;
  for (next += strlen (prefix);
       strchr ("&;#", *next) == NULL && length < PATH_MAX - 1; next++)
    if (*next == '%' && isxdigit ((unsigned char)next[1]) &&
        isxdigit ((unsigned char)next[2])) {
      value[length++] =
          (char)strtol ((char[]){ next[1], next[2], 0 }, NULL, 16);
      next += 2;
    }
    else
      value[length++] = *next;
  value[length] = '\0';
  return true;
}

int
keys_check (const struct options *options, struct error *error)
{
  const char *uri = options->values[OPTION_NBD];
  char path[PATH_MAX];

  if (uri == NULL)
    return check_own_keys (options, error);
  if (find_parameter (uri, "tls-psk-file=", path))
    return check_shared_keys (path, error);
  if (find_parameter (uri, "tls-certificates=", path))
    return check_certificate (path, "ca-cert.pem", error);
  return 0;
}
