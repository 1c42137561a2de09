#include "tools/memfisd/http/s3/keys.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/size.h"
#include "engine/base/text-file.h"
#include "tools/memfisd/http/access/identity.h"

#define FILE_LIMIT (4 * MIB)

static bool
is_word (const char *text, size_t limit, const char *forbidden)
{
  for (const char *next = text; *next != '\0'; next++)
    if (!isgraph ((unsigned char)*next) || strchr (forbidden, *next) != NULL)
      return false;
  return *text != '\0' && strlen (text) <= limit;
}

/* Returns NULL, or what is wrong. */
static const char *
add_line (struct roster *keys, char *line)
{
  const char *name = text_file_field (&line, ':');
  const char *secret = text_file_field (&line, ':');
  const char *user = text_file_field (&line, ':');
  char *groups = text_file_field (&line, ':');
  struct pass *key;

  if (secret == NULL || line != NULL)
    return "expected ACCESS_KEY:SECRET[:USER[:GROUP,...]]";
  if (!is_word (name, ACCESS_KEY_LIMIT, "/,=\""))
    return "an access key is 1 to 128 ASCII characters, with no blank, quote, "
           "slash, comma or equals sign";
  if (!is_word (secret, SECRET_LIMIT, "\""))
    return "a secret is 1 to 128 ASCII characters, with no blank or quote";
  key = roster_add (keys, name, secret);
  if (key == NULL)
    return strerror (ENOMEM);
  if (roster_repeats_name (keys))
    return "this access key is listed already";
  key->is_owners = user == NULL || *user == '\0';
  if (key->is_owners)
    return groups != NULL && *groups != '\0' ? "groups need a user" : NULL;
  return identity_parse (&key->user, user, true, groups);
}

static int
parse (struct roster *keys, struct text_file *file, struct error *error)
{
  char *line;

  while ((line = text_file_line (file)) != NULL) {
    const char *problem = add_line (keys, line);

    if (problem != NULL)
      return text_file_fail (file, problem, error);
  }
  if (roster_count (keys) == 0)
    return error_set (error, EBADMSG,
                      "%s lists no keys; 'memfisctl s3 key' adds one",
                      file->path);
  roster_finish (keys);
  return 0;
}

int
keys_load (struct roster **keys, const char *path, struct error *error)
{
  struct text_file file;
  struct stat status;
  int result;

  *keys = roster_new ();
  if (*keys == NULL)
    return error_set (error, ENOMEM, "%s: %s", path, strerror (ENOMEM));
  result = text_file_read (&file, path, FILE_LIMIT, error);
  if (result == 0 && stat (path, &status) == 0 &&
      (status.st_mode & (S_IRWXG | S_IRWXO)) != 0)
    result = error_set (
        error, EACCES,
        "%s holds secrets, but others can read or change it; give it mode 600",
        path);
  if (result == 0)
    result = parse (*keys, &file, error);
  text_file_free (&file);
  return result;
}

struct pass *
keys_find (struct roster *keys, struct span name)
{
  char text[ACCESS_KEY_LIMIT + 1];

  if (name.length > ACCESS_KEY_LIMIT)
    return NULL;
  *(char *)mempcpy (text, name.start, name.length) = '\0';
  return roster_find (keys, text, NULL, NULL);
}
