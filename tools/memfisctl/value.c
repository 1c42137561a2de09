#include "tools/memfisctl/value.h"

#include <grp.h>
#include <limits.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/number.h"
#include "engine/base/size.h"
#include "engine/base/timestamp.h"
#include "tools/memfisctl/output/message.h"

uint64_t
value_size (const struct call *call, const char *text)
{
  struct error error;
  uint64_t size;

  if (size_parse (text, &size, &error) < 0)
    call_misuse (call, "%s", error.text);
  return size;
}

uint64_t
value_size_flag (const struct call *call, const char *name, uint64_t fallback)
{
  const char *text = call_value (call, name);

  return text != NULL ? value_size (call, text) : fallback;
}

uint32_t
value_number (const struct call *call, const char *text)
{
  uint64_t number;

  if (!number_parse (text, 10, UINT32_MAX, &number))
    call_misuse (call, "'%s' is not a number below 2^32", text);
  return (uint32_t)number;
}

uint64_t
value_version (const struct call *call, const char *text)
{
  uint64_t version;

  if (strcmp (text, "absent") == 0)
    return MEMFIS_IF_ABSENT;
  if (strcmp (text, "present") == 0)
    return MEMFIS_IF_PRESENT;
  if (!number_parse (text, 10, INT64_MAX, &version) || version == MEMFIS_IF_ANY)
    call_misuse (call, "'%s' is not a version, 'absent' or 'present'", text);
  return version;
}

/* Adds up the BITS of the LETTERS that *TEXT begins with, and skips them. */
static uint32_t
read_letters (const char **text, const char *letters, const uint32_t *bits)
{
  const char *found;
  uint32_t sum = 0;

  for (; **text != '\0' && (found = strchr (letters, **text)) != NULL; ++*text)
    sum |= bits[found - letters];
  return sum;
}

/* Applies clauses such as "go-w", with commas between them. */
static bool
apply_clauses (const char *text, uint32_t *mode)
{
  static const uint32_t people[] = { 04700, 02070, 01007, 07777 };

  do {
    const uint32_t search = S_ISDIR (*mode) || (*mode & 0111) ? 0111 : 0;
    const uint32_t rights[] = { 0444, 0222, 0111, search, 06000, 01000 };
    const uint32_t named = read_letters (&text, "ugoa", people);
    const uint32_t who = named != 0 ? named : ALLPERMS;

    if (strspn (text, "+-=") == 0)
      return false;
    while (strspn (text, "+-=") > 0) {
      const char operation = *text++;
      const uint32_t bits = who & read_letters (&text, "rwxXst", rights);

      if (operation == '=')
        *mode &= ~who;
      *mode = operation == '-' ? *mode & ~bits : *mode | bits;
    }
  } while (*text++ == ',');
  return text[-1] == '\0';
}

uint32_t
value_mode (const struct call *call, const char *text, uint32_t mode)
{
  uint64_t octal;

  if (number_parse (text, 8, ALLPERMS, &octal))
    return (uint32_t)octal;
  if (!apply_clauses (text, &mode))
    call_misuse (call, "'%s' is not a mode such as 644 or u+x,go-w", text);
  return mode & ALLPERMS;
}

static uint32_t
read_id (const struct call *call, const char *text, const char *kind)
{
  uint64_t id;

  if (!number_parse (text, 10, UINT32_MAX - 1, &id))
    call_misuse (call, "there is no %s '%s'", kind, text);
  return (uint32_t)id;
}

void
value_owner (const struct call *call, const char *text,
             struct memfis_attributes *attributes)
{
  const char *colon = strchrnul (text, ':');
  const size_t length = (size_t)(colon - text);
  char name[LOGIN_NAME_MAX] = "";

  if (length > 0) {
    const struct passwd *user;

    memcpy (name, text, MIN (length, sizeof name - 1));
    user = getpwnam (name);
    attributes->uid = user ? user->pw_uid : read_id (call, name, "user");
    attributes->set |= MEMFIS_SET_UID;
  }
  if (*colon == ':' || length == 0) {
    const char *rest = colon + (*colon == ':');
    const struct group *group = getgrnam (rest);

    attributes->gid = group ? group->gr_gid : read_id (call, rest, "group");
    attributes->set |= MEMFIS_SET_GID;
  }
}

int64_t
value_time (const struct call *call, const char *text)
{
  int64_t time = MEMFIS_TIME_NOW;
  struct error error;

  if (strcmp (text, "now") != 0 && timestamp_parse (text, &time, &error) < 0)
    call_misuse (call, "%s", error.text);
  return time;
}

struct memfis_options
value_options (const struct call *call, uint32_t flags)
{
  const char *version = call_value (call, "if-version");
  const char *mode = call_value (call, "mode");
  struct memfis_options options = { .flags = flags };

  if (version != NULL)
    options.if_version = value_version (call, version);
  if (call_has (call, "no-replace"))
    options.flags |= MEMFIS_NOREPLACE;
  if (call_has (call, "no-follow"))
    options.flags |= MEMFIS_NOFOLLOW;
  if (mode != NULL) {
    options.attributes.set = MEMFIS_SET_MODE;
    options.attributes.mode = value_mode (call, mode, 0);
  }
  return options;
}

uint32_t
value_default_mode (uint32_t mode)
{
  const mode_t mask = umask (0);

  umask (mask);
  return mode & ~mask;
}

void
value_apply_umask (struct call *call, const char *path, uint32_t mode,
                   struct memfis_options *options)
{
  const struct memfis_options folder = {
    .attributes = { .set = MEMFIS_SET_MODE,
                    .mode = value_default_mode (FOLDER_MODE) | S_IRWXU }
  };
  char *prefix;

  /* A folder's default list may give others the right to write. */
  if ((options->attributes.set & MEMFIS_SET_MODE) == 0) {
    options->attributes.set |= MEMFIS_SET_UMASK;
    options->attributes.umask = ACCESSPERMS & ~value_default_mode (mode);
    options->attributes.mode =
        mode |
        (mode == FILE_MODE || mode == FOLDER_MODE ? S_IWGRP | S_IWOTH : 0);
  }
  options->attributes.set |= MEMFIS_SET_MODE;
  if ((options->flags & MEMFIS_PARENTS) == 0 ||
      folder.attributes.mode == FOLDER_MODE)
    return;
  prefix = must (strdup (path));
  for (char *end = prefix; *end != '\0'; end++)
    if (end > prefix && *end == '/' && end[strspn (end, "/")] != '\0') {
      *end = '\0';
      memfis_mkdir (call_store (call), prefix, &folder);
      *end = '/';
    }
  free (prefix);
}
