#include "tools/memfisd/http/s3/wire/document.h"

#include <errno.h>

#include "engine/base/clock.h"
#include "engine/base/text.h"
#include "tools/memfisd/http/text/date.h"
#include "tools/memfisd/http/text/url.h"

/* Enough for 10,000 parts. */
#define TREE_LIMIT (16 * MIB)

void
document_begin (struct buffer *out, const char *root)
{
  buffer_format (out,
                 XML_DECLARATION
                 "<%s xmlns=\"http://s3.amazonaws.com/doc/2006-03-01/\">",
                 root);
}

static void
add_tag (struct buffer *out, const char *start, const char *name)
{
  if (buffer_reserve (out, strlen (name) + strlen ("</>")))
    out->length =
        (size_t)(stpcpy (stpcpy (stpcpy (out->data + out->length, start), name),
                         ">") -
                 out->data);
}

void
document_open (struct buffer *out, const char *name)
{
  add_tag (out, "<", name);
}

void
document_close (struct buffer *out, const char *name)
{
  add_tag (out, "</", name);
}

/* Of the character that starts TEXT; 0 unless it can go out as it is. */
static size_t
plain_length (const char *text)
{
  const unsigned char c = (unsigned char)*text;

  if (c >= 0x80)
    return text_character_length (text);
  return c >= ' ' && c != '<' && c != '>' && c != '&' && c != '"';
}

/* A control character goes out as S3 sends it: a parser may refuse that, but
 * will not take it for another key.
 */
void
document_add (struct buffer *out, const char *name, const char *text)
{
  document_open (out, name);
  while (*text != '\0') {
    size_t length = 0;

    for (size_t step; (step = plain_length (text + length)) > 0;)
      length += step;
    buffer_add (out, text, length);
    text += length;
    if (*text == '"')
      buffer_add_text (out, "&quot;");
    else if (*text == '&' || *text == '<' || *text == '>')
      buffer_add_text (out, *text == '&'   ? "&amp;"
                            : *text == '<' ? "&lt;"
                                           : "&gt;");
    else if ((unsigned char)*text >= 0x80)
      buffer_add_text (out, "&#xfffd;");
    else if (*text != '\0')
      buffer_format (out, "&#%d;", *text);
    text += *text != '\0';
  }
  document_close (out, name);
}

void
document_add_key (struct buffer *out, const char *name, const char *key,
                  bool escapes)
{
  if (!escapes) {
    document_add (out, name, key);
    return;
  }
  document_open (out, name);
  url_encode (out, key);
  document_close (out, name);
}

void
document_add_number (struct buffer *out, const char *name, uint64_t number)
{
  char digits[21], *start = digits + sizeof digits - 1;

  *start = '\0';
  do
    *--start = (char)('0' + number % 10);
  while ((number /= 10) > 0);
  document_add (out, name, start);
}

void
document_add_flag (struct buffer *out, const char *name, bool flag)
{
  document_add (out, name, flag ? "true" : "false");
}

/* In whole seconds, as Last-Modified is.  A listing's neighbours often share
 * one. */
void
document_add_time (struct buffer *out, const char *name, int64_t time)
{
  static _Thread_local char text[DATE_SIZE + sizeof ".000"];
  static _Thread_local time_t shown;

  if (text[0] == '\0' || shown != time / SECOND) {
    shown = time / SECOND;
    stpcpy (text + strlen (date_format_iso (shown, text)) - 1, ".000Z");
  }
  document_add (out, name, text);
}

void
document_add_user (struct buffer *out, const char *name, uint32_t uid)
{
  document_open (out, name);
  document_add_number (out, "ID", uid);
  document_add_number (out, "DisplayName", uid);
  document_close (out, name);
}

struct problem
document_parse (const struct buffer *text, const char *root, struct xml **tree)
{
  const int result = xml_parse (text->length > 0 ? text->data : "",
                                text->length, TREE_LIMIT, tree);

  if (result == -ENOMEM)
    return OUT_OF_MEMORY;
  return result == 0 && element_is (*tree, root) ? NO_PROBLEM : MALFORMED_XML;
}

bool
element_is (const struct xml *element, const char *name)
{
  return strcmp (element->name, name) == 0;
}

const char *
element_text (const struct xml *element)
{
  return element->children != NULL && element->children->name == NULL
             ? element->children->text
             : "";
}

const struct xml *
element_child (const struct xml *parent, const char *name)
{
  XML_FOR_EACH_CHILD (child, parent)
    if (element_is (child, name))
      return child;
  return NULL;
}

const char *
element_child_text (const struct xml *parent, const char *name)
{
  const struct xml *child = element_child (parent, name);

  return child != NULL ? element_text (child) : NULL;
}
