#include "tools/memfisd/http/text/xml.h"

#include <errno.h>
#include <expat.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/text.h"
#include "tools/memfisd/http/text/url.h"

#define DEPTH_LIMIT 32
/* Each name repeats its namespace, so a tree can far outgrow its text. */
#define SEPARATOR '\n'
#define RESERVED_SPACE "http://www.w3.org/XML/1998/namespace"

struct parse {
  XML_Parser parser;
  struct xml *open, **end; /* END is where the next node goes. */
  size_t depth, bytes;
  struct buffer text; /* Expat hands it over in pieces. */
  size_t limit;
  int failure;
};

static void
fail (struct parse *parse, int failure)
{
  if (parse->failure == 0)
    parse->failure = failure;
  XML_StopParser (parse->parser, XML_FALSE);
}

/* NAME is as expat gives it, or NULL. */
static struct xml *
new_node (struct parse *parse, const char *name, const char *text,
          size_t text_length)
{
  const size_t name_size = name == NULL ? 0 : strlen (name) + 1;
  const size_t size = sizeof (struct xml) + name_size + text_length + 1;
  struct xml *node;
  char *separator;

  parse->bytes += size;
  if (parse->bytes > parse->limit || parse->depth > DEPTH_LIMIT)
    fail (parse, -E2BIG);
  node = parse->failure < 0 ? NULL : calloc (1, size);
  if (node == NULL) {
    fail (parse, -ENOMEM);
    return NULL;
  }
  node->parent = parse->open;
  node->text = memcpy (node->strings + name_size, text, text_length);
  if (name == NULL)
    return node;
  node->name = memcpy (node->strings, name, name_size);
  node->space = "";
  separator = strrchr (node->strings, SEPARATOR);
  if (separator != NULL) {
    *separator = '\0';
    node->space = node->strings;
    node->name = separator + 1;
  }
  return node;
}

static void
end_text (struct parse *parse)
{
  struct xml *run =
      parse->text.length > 0
          ? new_node (parse, NULL, parse->text.data, parse->text.length)
          : NULL;

  parse->text.length = 0;
  if (run != NULL) {
    *parse->end = run;
    parse->end = &run->next;
  }
}

static void
on_start (void *context, const char *name, const char **attributes)
{
  struct parse *parse = context;
  struct xml *element, **end;

  end_text (parse);
  element = new_node (parse, name, "", 0);

  if (element == NULL)
    return;
  parse->open = *parse->end = element;
  parse->end = &element->children;
  parse->depth++;
  for (end = &element->attributes; *attributes != NULL; attributes += 2) {
    *end =
        new_node (parse, attributes[0], attributes[1], strlen (attributes[1]));
    if (*end == NULL)
      return;
    end = &(*end)->next;
  }
}

static void
on_end (void *context, const char *name)
{
  struct parse *parse = context;

  (void)name;
  end_text (parse);
  if (parse->failure < 0)
    return;
  parse->end = &parse->open->next;
  parse->open = parse->open->parent;
  parse->depth--;
}

static void
on_text (void *context, const char *text, int length)
{
  struct parse *parse = context;

  buffer_add (&parse->text, text, (size_t)length);
  if (parse->text.failed)
    fail (parse, -ENOMEM);
}

/* With no DOCTYPE there are no entities to expand or fetch. */
static void
on_doctype (void *context, const char *name, const char *system_id,
            const char *public_id, int has_subset)
{
  (void)name, (void)system_id, (void)public_id, (void)has_subset;
  fail (context, -EINVAL);
}

int
xml_parse (const char *text, size_t length, size_t limit, struct xml **root)
{
  struct parse parse = { .parser = XML_ParserCreateNS (NULL, SEPARATOR),
                         .end = root,
                         .limit = limit };

  *root = NULL;
  if (parse.parser == NULL)
    return -ENOMEM;
  XML_SetUserData (parse.parser, &parse);
  XML_SetElementHandler (parse.parser, on_start, on_end);
  XML_SetCharacterDataHandler (parse.parser, on_text);
  XML_SetStartDoctypeDeclHandler (parse.parser, on_doctype);
  if (XML_Parse (parse.parser, text, (int)length, XML_TRUE) != XML_STATUS_OK &&
      parse.failure == 0)
    parse.failure = -EINVAL;
  XML_ParserFree (parse.parser);
  buffer_free (&parse.text);
  if (parse.failure < 0) {
    xml_free (*root);
    *root = NULL;
  }
  return parse.failure;
}

void
xml_free (struct xml *node)
{
  while (node != NULL) {
    struct xml *next = node->next;

    xml_free (node->children);
    xml_free (node->attributes);
    free (node);
    node = next;
  }
}

struct xml *
xml_element (const struct xml *node)
{
  while (node != NULL && node->name == NULL)
    node = node->next;
  return (struct xml *)node;
}

static bool
has_name (const struct xml *node, const char *space, const char *name)
{
  return node->name != NULL && strcmp (node->name, name) == 0 &&
         strcmp (node->space, space) == 0;
}

static struct xml *
find (struct xml *node, const char *space, const char *name)
{
  while (node != NULL && !has_name (node, space, name))
    node = node->next;
  return node;
}

bool
xml_is (const struct xml *node, const char *name)
{
  return node != NULL && has_name (node, "DAV:", name);
}

struct xml *
xml_child (const struct xml *node, const char *name)
{
  return node == NULL ? NULL : find (node->children, "DAV:", name);
}

struct xml *
xml_child_like (const struct xml *parent, const struct xml *like)
{
  return parent == NULL ? NULL
                        : find (parent->children, like->space, like->name);
}

void
xml_add_text (struct buffer *out, const char *text)
{
  while (*text != '\0') {
    const size_t length = text_character_length (text);

    if (strchr ("<>&\"\t\r\n", *text) != NULL)
      buffer_format (out, "&#%d;", *text);
    else if (length == 0 || (unsigned char)*text < ' ' ||
             strncmp (text, "\xef\xbf\xbe", 3) == 0 ||
             strncmp (text, "\xef\xbf\xbf", 3) == 0)
      buffer_add_text (out, REPLACEMENT_CHARACTER);
    else
      buffer_add (out, text, length);
    text += MAX (length, 1);
  }
}

static void
add_value (struct buffer *out, const char *text)
{
  buffer_add_text (out, "=\"");
  xml_add_text (out, text);
  buffer_add_text (out, "\"");
}

/* The reserved namespace has a fixed prefix and may not be declared. */
static bool
is_reserved (const struct xml *node)
{
  return strcmp (node->space, RESERVED_SPACE) == 0;
}

static void
add_tag (struct buffer *out, const char *opening, const struct xml *element)
{
  buffer_format (out, "%s%s%s", opening, is_reserved (element) ? "xml:" : "",
                 element->name);
}

static void
open_element (struct buffer *out, const struct xml *element)
{
  add_tag (out, "<", element);
  if (!is_reserved (element)) {
    buffer_add_text (out, " xmlns");
    add_value (out, element->space);
  }
}

static void
add_attribute (struct buffer *out, const struct xml *attribute, unsigned index)
{
  if (attribute->space[0] == '\0' || is_reserved (attribute))
    add_tag (out, " ", attribute);
  else {
    buffer_format (out, " xmlns:a%u", index);
    add_value (out, attribute->space);
    buffer_format (out, " a%u:%s", index, attribute->name);
  }
  add_value (out, attribute->text);
}

static const struct xml *
language_of (const struct xml *element)
{
  const struct xml *language = NULL;

  for (; element != NULL && language == NULL; element = element->parent)
    language = find (element->attributes, RESERVED_SPACE, "lang");
  return language;
}

static void
add_tree (struct buffer *out, const struct xml *element,
          const struct xml *language)
{
  const struct xml *node;
  unsigned index = 0;

  open_element (out, element);
  if (language != NULL && language->parent != element)
    add_attribute (out, language, 0);
  for (node = element->attributes; node != NULL; node = node->next)
    add_attribute (out, node, index++);
  buffer_add_text (out, ">");
  for (node = element->children; node != NULL; node = node->next)
    if (node->name == NULL)
      xml_add_text (out, node->text);
    else
      add_tree (out, node, NULL);
  add_tag (out, "</", element);
  buffer_add_text (out, ">");
}

void
xml_add_element (struct buffer *out, const struct xml *element)
{
  add_tree (out, element, language_of (element));
}

void
xml_add_name (struct buffer *out, const struct xml *element)
{
  open_element (out, element);
  buffer_add_text (out, "/>");
}

void
xml_add_href (struct buffer *out, const char *path, bool is_folder)
{
  buffer_add_text (out, "<D:href>");
  url_add_path (out, path, is_folder);
  buffer_add_text (out, "</D:href>");
}
