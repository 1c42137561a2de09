#include "tools/memfisctl/output/show.h"

#include <grp.h>
#include <inttypes.h>
#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "engine/base/text.h"
#include "tools/memfisctl/output/message.h"

static const struct file_type {
  uint32_t bits;
  char letter;
  const char *name;
} file_types[] = {
  { S_IFREG, '-', "file" },         { S_IFDIR, 'd', "folder" },
  { S_IFLNK, 'l', "symlink" },      { S_IFIFO, 'p', "fifo" },
  { S_IFSOCK, 's', "socket" },      { S_IFCHR, 'c', "character-device" },
  { S_IFBLK, 'b', "block-device" }, { 0, '?', "unknown" },
};

/* A listing asks for the same owner over and over. */
struct last_owner {
  uint32_t id;
  char name[LOGIN_NAME_MAX];
};

static char *
escaped_copy (const char *name)
{
  const size_t size = TEXT_ESCAPED_SIZE (strlen (name));
  char *copy = must (malloc (size));

  text_escape (name, copy, size);
  return copy;
}

void
show_name (const char *name)
{
  static int is_terminal = -1;
  char *escaped = NULL;

  if (is_terminal < 0)
    is_terminal = isatty (STDOUT_FILENO);
  if (is_terminal)
    escaped = escaped_copy (name);
  fputs (escaped != NULL ? escaped : name, stdout);
  free (escaped);
}

void
show_time (int64_t time, bool precise)
{
  const struct timespec parts = clock_to_timespec (time);
  struct tm fields;
  char text[32];

  localtime_r (&parts.tv_sec, &fields);
  strftime (text, sizeof text, "%Y-%m-%d %H:%M", &fields);
  fputs (text, stdout);
  if (precise) {
    strftime (text, sizeof text, "%z", &fields);
    printf (":%02d.%09ld %s", fields.tm_sec, parts.tv_nsec, text);
  }
}

static const struct file_type *
find_type (uint32_t mode)
{
  const struct file_type *type = file_types;

  while (type->bits != 0 && type->bits != (mode & S_IFMT))
    type++;
  return type;
}

const char *
type_name (uint32_t mode)
{
  return find_type (mode)->name;
}

void
show_mode (uint32_t mode)
{
  char text[] = "rwxrwxrwx";

  for (unsigned i = 0; i < 9; i++)
    if (!(mode & (0400U >> i)))
      text[i] = '-';
  if (mode & S_ISUID)
    text[2] = mode & S_IXUSR ? 's' : 'S';
  if (mode & S_ISGID)
    text[5] = mode & S_IXGRP ? 's' : 'S';
  if (mode & S_ISVTX)
    text[8] = mode & S_IXOTH ? 't' : 'T';
  printf ("%c%s", find_type (mode)->letter, text);
}

void
show_size (uint64_t size, int width)
{
  char text[SIZE_TEXT_SIZE];

  printf ("%*s", width, size_format (size, text));
}

static void
remember_owner (struct last_owner *last, uint32_t id, const char *name)
{
  last->id = id;
  if (name != NULL)
    text_escape (name, last->name, sizeof last->name);
  else
    snprintf (last->name, sizeof last->name, "%" PRIu32, id);
}

const char *
user_name (uint32_t uid)
{
  static struct last_owner last;

  if (last.name[0] == '\0' || last.id != uid) {
    const struct passwd *user = getpwuid (uid);

    remember_owner (&last, uid, user != NULL ? user->pw_name : NULL);
  }
  return last.name;
}

const char *
group_name (uint32_t gid)
{
  static struct last_owner last;

  if (last.name[0] == '\0' || last.id != gid) {
    const struct group *group = getgrgid (gid);

    remember_owner (&last, gid, group != NULL ? group->gr_name : NULL);
  }
  return last.name;
}

void
set_number (json_t *object, const char *key, uint64_t number)
{
  json_object_set_new (object, key, must (json_integer ((json_int_t)number)));
}

void
set_name (json_t *object, const char *key, const char *name)
{
  json_t *exact = json_string (name);
  char hex_key[32], *text;

  if (exact != NULL) {
    json_object_set_new (object, key, exact);
    return;
  }
  text = escaped_copy (name);
  json_object_set_new (object, key, must (json_string (text)));
  for (size_t i = 0; name[i] != '\0'; i++)
    snprintf (text + 2 * i, 3, "%02x", (unsigned char)name[i]);
  snprintf (hex_key, sizeof hex_key, "%s_hex", key);
  json_object_set_new (object, hex_key, must (json_string (text)));
  free (text);
}

static void
dump (json_t *value, size_t flags)
{
  json_dumpf (must (value), stdout,
              flags | JSON_ENSURE_ASCII | JSON_ENCODE_ANY |
                  JSON_REAL_PRECISION (9));
  json_decref (value);
}

void
show_json (json_t *value)
{
  dump (value, 0);
  putchar ('\n');
}

void
show_json_opening (json_t *object, const char *key)
{
  putchar ('{');
  dump (object, JSON_EMBED);
  printf (", \"%s\": ", key);
}

void
show_json_item (json_t *item, uint64_t *count)
{
  fputs ((*count)++ == 0 ? "[\n" : ",\n", stdout);
  dump (item, 0);
}

void
show_json_end (uint64_t count)
{
  fputs (count == 0 ? "[]\n" : "\n]\n", stdout);
}
