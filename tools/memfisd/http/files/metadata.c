#include "tools/memfisd/http/files/metadata.h"

#include <ctype.h>
#include <errno.h>

#include "engine/base/array.h"
#include "engine/base/text.h"
#include "tools/memfisd/http/server/reply.h"

#define HEADERS_XATTR "user.memfis.headers"

static const char *const standard_names[] = {
  MHD_HTTP_HEADER_CACHE_CONTROL,    MHD_HTTP_HEADER_CONTENT_DISPOSITION,
  MHD_HTTP_HEADER_CONTENT_ENCODING, MHD_HTTP_HEADER_CONTENT_LANGUAGE,
  MHD_HTTP_HEADER_EXPIRES,
};

void
metadata_init (struct metadata *metadata)
{
  metadata->label = (struct store_label){ 0 };
  metadata->type[0] = metadata->lines[0] = '\0';
  metadata->length = 0;
}

bool
is_header_value (const char *text)
{
  for (; *text != '\0'; text++)
    if (iscntrl ((unsigned char)*text) && *text != '\t')
      return false;
  return true;
}

const char *
metadata_standard_name (const char *name)
{
  for (size_t i = 0; i < ARRAY_LENGTH (standard_names); i++)
    if (strcasecmp (name, standard_names[i]) == 0)
      return standard_names[i];
  return NULL;
}

/* As it is spelt in a reply; NULL unless it is one to store. */
static const char *
stored_name (const char *name)
{
  return strncasecmp (name, USER_METADATA_PREFIX,
                      strlen (USER_METADATA_PREFIX)) == 0
             ? name
             : metadata_standard_name (name);
}

static size_t
trimmed_length (const char *value)
{
  size_t length = strlen (value);

  while (length > 0 && isblank ((unsigned char)value[length - 1]))
    length--;
  return length;
}

static int
set_type (struct metadata *metadata, const char *value)
{
  const size_t length = trimmed_length (value);

  if (length > TYPE_LIMIT)
    return -E2BIG;
  *(char *)mempcpy (metadata->type, value, length) = '\0';
  metadata->label.media = media_flags (value, length);
  return 0;
}

int
metadata_add (struct metadata *metadata, const char *name, const char *value)
{
  const bool is_type = strcasecmp (name, MHD_HTTP_HEADER_CONTENT_TYPE) == 0;
  char *end = metadata->lines + metadata->length;

  if (!is_type && stored_name (name) == NULL)
    return 0;
  if (!header_name_is_token (name, strlen (name)) || !is_header_value (value))
    return -EINVAL;
  if (is_type)
    return set_type (metadata, value);
  if (strlen (name) + strlen (value) + strlen (": \n") >
      METADATA_LIMIT - metadata->length)
    return -E2BIG;
  while (*name != '\0')
    *end++ = (char)tolower ((unsigned char)*name++);
  end = stpcpy (mempcpy (stpcpy (end, ": "), value, trimmed_length (value)),
                "\n");
  metadata->length = (size_t)(end - metadata->lines);
  return 0;
}

/* One that is missing or too long is empty. */
static size_t
read_text (struct store *store, const struct store_at *at, const char *name,
           char *text, size_t limit)
{
  const ssize_t length = store_get_xattr (store, at, name, text, limit);

  text[MAX (length, 0)] = '\0';
  return strlen (text);
}

int
metadata_read (struct metadata *metadata, const struct request *request,
               const struct memfis_stat *stat)
{
  return metadata_read_as (metadata, request->server->store, request->user,
                           stat);
}

int
metadata_read_as (struct metadata *metadata, struct store *store,
                  const struct store_user *user, const struct memfis_stat *stat)
{
  const struct store_at at = { .user = user, .base = stat->id, .path = "" };
  const char *common;
  int result;

  metadata_init (metadata);
  result = store_get_label (store, stat, &metadata->label);
  common = media_from_flags (metadata->label.media);
  if (common != NULL)
    stpcpy (metadata->type, common);
  if (result < 0 || !metadata->label.has_xattrs)
    return result;
  read_text (store, &at, MEDIA_XATTR, metadata->type, TYPE_LIMIT);
  if (!is_header_value (metadata->type))
    metadata->type[0] = '\0';
  metadata->length =
      read_text (store, &at, HEADERS_XATTR, metadata->lines, METADATA_LIMIT);
  return store_get_label (store, stat, &metadata->label);
}

int
attribute_write (const struct request *request, const struct store_at *at,
                 const char *name, const void *value, size_t length)
{
  const int result = store_set_xattr (request->server->store, at, name,
                                      length > 0 ? value : NULL, length, 0);

  return result == -ENODATA ? 0 : result;
}

int
metadata_write (const struct metadata *metadata, const struct request *request,
                const struct store_at *at)
{
  const int result = attribute_write (request, at, MEDIA_XATTR, metadata->type,
                                      strlen (metadata->type));

  return result < 0 ? result
                    : attribute_write (request, at, HEADERS_XATTR,
                                       metadata->lines, metadata->length);
}

/* s3cmd and rclone keep an MD5 of their own, which goes stale with ours. */
static bool
is_stale (const struct metadata *metadata, const char *name)
{
  return metadata->label.tag.kind < TAG_DIGEST &&
         (strcmp (name, USER_METADATA_PREFIX "s3cmd-attrs") == 0 ||
          strcmp (name, USER_METADATA_PREFIX "md5chksum") == 0);
}

/* Any front end can write the attribute, so each line is checked again. */
void
metadata_reply (const struct metadata *metadata, struct request *request)
{
  char lines[METADATA_LIMIT + 1], *rest = lines;

  memcpy (lines, metadata->lines, metadata->length + 1);
  while (rest != NULL) {
    char *value = strsep (&rest, "\n");
    const char *name = strsep (&value, ":");

    if (value == NULL || stored_name (name) == NULL ||
        is_stale (metadata, name) ||
        !header_name_is_token (name, strlen (name)) || !is_header_value (value))
      continue;
    value += *value == ' ';
    /* libmicrohttpd takes no empty value. */
    reply_header (request, stored_name (name), *value != '\0' ? value : " ");
  }
}
