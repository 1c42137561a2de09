/* The head of an S3 request, and what can be wrong with one.  This folder only
 * reads and computes: it knows neither the server nor the store.
 */

#ifndef MEMFIS_S3_MESSAGE_H
#define MEMFIS_S3_MESSAGE_H

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#define FIELD_LIMIT 128

/* As S3 tells it.  The texts are constant, and STATUS is 0 if all is well. */
struct problem {
  unsigned status;
  const char *code, *text;
};

#define PROBLEM(status, code, text) ((struct problem){ status, code, text })
#define NO_PROBLEM PROBLEM (0, NULL, NULL)
#define OUT_OF_MEMORY PROBLEM (503, "SlowDown", "out of memory")

struct field {
  const char *name, *value;
};

/* It does not own the texts. */
struct fields {
  size_t count;
  struct field items[FIELD_LIMIT];
};

#define FOR_EACH_FIELD(each, fields)                                           \
  for (const struct field *(each) = (fields)->items;                           \
       (each) < (fields)->items + (fields)->count; (each)++)

struct message {
  const char *method;
  const char *path;        /* As it was sent. */
  const char *host_bucket; /* The bucket, if the host's name gives it. */
  struct fields headers;
  struct fields parameters; /* Decoded. */
};

/* False if there is no room. */
static inline bool
fields_add (struct fields *fields, const char *name, const char *value)
{
  if (fields->count == FIELD_LIMIT)
    return false;
  fields->items[fields->count++] = (struct field){ name, value };
  return true;
}

/* All of that NAME, in any case. */
static inline void
fields_remove (struct fields *fields, const char *name)
{
  size_t kept = 0;

  FOR_EACH_FIELD (field, fields)
    if (strcasecmp (field->name, name) != 0)
      fields->items[kept++] = *field;
  fields->count = kept;
}

/* The first value of that NAME, in any case; or NULL. */
static inline const char *
fields_find (const struct fields *fields, const char *name)
{
  FOR_EACH_FIELD (field, fields)
    if (((*field->name ^ *name) & 0x1f) == 0 &&
        strcasecmp (field->name, name) == 0)
      return field->value;
  return NULL;
}

static inline bool
name_starts_with (const char *name, const char *prefix)
{
  return strncasecmp (name, prefix, strlen (prefix)) == 0;
}

/* Whether WORD is in LIST, where each has a blank on either side. */
static inline bool
is_among (const char *word, const char *list)
{
  const size_t length = strlen (word);

  if (length == 0 || strchr (word, ' ') != NULL)
    return false;
  for (const char *next = strstr (list, word); next != NULL;
       next = strstr (next + 1, word))
    if (next[-1] == ' ' && next[length] == ' ')
      return true;
  return false;
}

#endif
