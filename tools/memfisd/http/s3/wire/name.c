#include "tools/memfisd/http/s3/wire/name.h"

#include <errno.h>

#include "engine/base/text.h"

#define LONG_KEY                                                               \
  PROBLEM (400, "KeyTooLongError",                                             \
           "a key has 1,024 bytes at most, and 255 between slashes")

bool
is_key_part (const char *name, size_t length)
{
  if (length == 0 || length > MEMFIS_NAME_MAX ||
      (length <= 2 && memcmp (name, "..", length) == 0))
    return false;
  for (size_t done = 0, step; done < length; done += step) {
    step = (unsigned char)name[done] < 0x80
               ? 1
               : text_character_length (name + done);
    if (step == 0)
      return false;
  }
  return true;
}

bool
is_bucket_name (const char *name)
{
  return is_key_part (name, strlen (name)) && strchr (name, '/') == NULL &&
         strcmp (name, OWN_FOLDER) != 0;
}

struct problem
name_set_key (struct object_name *name, const char *key)
{
  const size_t length = strlen (key);
  char *end = stpcpy (name->path, name->bucket);

  if (length > KEY_LIMIT)
    return LONG_KEY;
  for (const char *part = key; *part != '\0'; part += *part == '/') {
    const size_t part_length = strcspn (part, "/");

    if (part_length > MEMFIS_NAME_MAX)
      return LONG_KEY;
    if (!is_key_part (part, part_length))
      return PROBLEM (400, "InvalidArgument",
                      "a key is a file's path in UTF-8: it cannot start with a "
                      "slash, or have //, . or .. in it");
    part += part_length;
  }
  memcpy (name->key, key, length + 1);
  name->is_folder = length > 0 && key[length - 1] == '/';
  if (length > 0)
    *(char *)mempcpy (stpcpy (end, "/"), key, length - name->is_folder) = '\0';
  return NO_PROBLEM;
}

struct problem
name_parse (struct object_name *name, const char *host_bucket,
            struct span escaped)
{
  char text[sizeof name->path + 2], *key = text;
  const ssize_t length = url_decode (escaped, text, sizeof text);
  const char *bucket = host_bucket;

  name->bucket[0] = name->key[0] = name->path[0] = '\0';
  name->is_folder = false;
  if (length == -ENAMETOOLONG)
    return LONG_KEY;
  if (length < 0)
    return PROBLEM (400, "InvalidURI", "the path has a NUL or a bad escape");
  key += *key == '/';
  if (bucket == NULL && *key == '\0')
    return NO_PROBLEM;
  if (bucket == NULL)
    bucket = strsep (&key, "/");
  if (!is_bucket_name (bucket))
    return PROBLEM (400, "InvalidBucketName", "no bucket can have that name");
  stpcpy (name->bucket, bucket);
  return name_set_key (name, key != NULL ? key : "");
}
