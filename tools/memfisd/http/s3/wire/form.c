#include "tools/memfisd/http/s3/wire/form.h"

#include "tools/memfisd/http/text/url.h"

#define BAD_FORM                                                               \
  PROBLEM (400, "MalformedPOSTRequest",                                        \
           "the body is not well-formed multipart/form-data")
#define LARGE_FORM                                                             \
  PROBLEM (400, "MaxPostPreDataLengthExceededError",                           \
           "the fields before the file are too many, or exceed 20 KiB")
#define NO_FILE                                                                \
  PROBLEM (400, "InvalidArgument", "the form has no field named file")

/* The value of a header's parameter, such as NAME="VALUE"; or no start. */
static struct span
find_parameter (struct span header, const char *name)
{
  const char *next = header.start, *end = next + header.length;

  while (next < end &&
         (next = memchr (next, ';', (size_t)(end - next))) != NULL) {
    const char *equals = memchr (next, '=', (size_t)(end - next)), *value,
               *stop;
    bool is_quoted;

    if (equals == NULL)
      break;
    next += 1 + strspn (next + 1, " \t");
    is_quoted = equals + 1 < end && equals[1] == '"';
    value = equals + 1 + is_quoted;
    stop = memchr (value, is_quoted ? '"' : ';', (size_t)(end - value));
    stop = stop != NULL ? stop : end;
    if (next + strlen (name) == equals && name_starts_with (next, name))
      return (struct span){ value, (size_t)(stop - value) };
    next = stop;
  }
  return (struct span){ 0 };
}

struct problem
form_begin (struct form *form, const char *type)
{
  const struct span boundary =
      find_parameter (span_of (type != NULL ? type : ""), "boundary");

  form->place = FORM_IN_PREAMBLE;
  form->pending = (struct buffer){ 0 };
  form->taken = form->used = form->fields.count = 0;
  form->file_name = "";
  if (type == NULL || !name_starts_with (type, "multipart/form-data") ||
      boundary.length == 0 || boundary.length > BOUNDARY_LIMIT)
    return PROBLEM (
        400, "InvalidArgument",
        "a POST to a bucket must be multipart/form-data, with a boundary");
  *(char *)mempcpy (stpcpy (form->delimiter, "\r\n--"), boundary.start,
                    boundary.length) = '\0';
  buffer_add_text (&form->pending, "\r\n");
  return NO_PROBLEM;
}

/* There is room, since the part that it comes from counts towards the limit. */
static const char *
keep (struct form *form, struct span text)
{
  char *copy = form->texts + form->used;

  *(char *)mempcpy (copy, text.start, text.length) = '\0';
  form->used += text.length + 1;
  return copy;
}

static struct problem
take_head (struct form *form, struct span head)
{
  static const char name[] = "\r\nContent-Disposition:";
  const char *line = strcasestr (head.start, name);
  struct span header, field, file;

  if (line == NULL || line >= head.start + head.length)
    return BAD_FORM;
  header = (struct span){ line + 2, strcspn (line + 2, "\r") };
  field = find_parameter (header, "name");
  file = find_parameter (header, "filename");
  if (field.start == NULL)
    return BAD_FORM;
  form->name = keep (form, field);
  form->place =
      strcasecmp (form->name, "file") == 0 ? FORM_IN_FILE : FORM_IN_FIELD;
  if (form->place == FORM_IN_FILE && file.start != NULL)
    form->file_name = keep (form, file);
  return NO_PROBLEM;
}

/* Takes all from REST up to the next mark, and that.  Without one, it leaves
 * REST alone.
 */
static struct problem
take_part (struct form *form, struct span *rest)
{
  const char *mark = form->place == FORM_AT_HEAD ? "\r\n\r\n" : form->delimiter;
  const char *end = memmem (rest->start, rest->length, mark, strlen (mark));
  const struct span part = { rest->start, end != NULL
                                              ? (size_t)(end - rest->start)
                                              : rest->length };

  if (form->place == FORM_AT_HEAD && strncmp (rest->start, "--", 2) == 0)
    return NO_FILE;
  if (part.length + strlen (mark) > FORM_LIMIT - form->taken)
    return LARGE_FORM;
  if (end == NULL)
    return NO_PROBLEM;
  form->taken += part.length + strlen (mark);
  rest->start = end + strlen (mark);
  rest->length -= part.length + strlen (mark);
  if (memchr (part.start, '\0', part.length) != NULL)
    return BAD_FORM;
  if (form->place == FORM_AT_HEAD)
    return take_head (form, part);
  if (form->place == FORM_IN_FIELD &&
      !fields_add (&form->fields, form->name, keep (form, part)))
    return LARGE_FORM;
  form->place = FORM_AT_HEAD;
  return NO_PROBLEM;
}

/* Leaves in REST what may be the start of the delimiter. */
static void
take_file (struct form *form, struct span *rest, struct buffer *out)
{
  const size_t size = strlen (form->delimiter);
  const char *end = memmem (rest->start, rest->length, form->delimiter, size);
  const size_t length = end != NULL ? (size_t)(end - rest->start)
                                    : rest->length - MIN (rest->length, size);

  buffer_add (out, rest->start, length);
  rest->start += length;
  rest->length -= length;
  if (end != NULL)
    form->place = FORM_AT_END;
}

struct problem
form_add (struct form *form, const char *data, size_t size, struct buffer *out)
{
  struct buffer *pending = &form->pending;
  struct problem problem = NO_PROBLEM;
  struct span rest;

  if (form->place == FORM_AT_END)
    return NO_PROBLEM;
  buffer_add (pending, data, size);
  if (pending->failed)
    return OUT_OF_MEMORY;
  rest = (struct span){ pending->data, pending->length };
  for (size_t before = SIZE_MAX; problem.status == 0 &&
                                 form->place < FORM_IN_FILE &&
                                 rest.length < before;) {
    before = rest.length;
    problem = take_part (form, &rest);
  }
  if (problem.status == 0 && form->place == FORM_IN_FILE)
    take_file (form, &rest, out);
  memmove (pending->data, rest.start, rest.length + 1);
  pending->length = rest.length;
  return problem;
}

struct problem
form_end (const struct form *form)
{
  return form->place == FORM_AT_END ? NO_PROBLEM : BAD_FORM;
}

void
form_free (struct form *form)
{
  buffer_free (&form->pending);
}
