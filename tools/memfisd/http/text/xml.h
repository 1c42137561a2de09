/* Small XML documents as trees, and text that is safe inside XML. */

#ifndef MEMFIS_HTTP_XML_H
#define MEMFIS_HTTP_XML_H

#include "engine/base/size.h"
#include "tools/memfisd/http/text/buffer.h"

#define XML_BODY_LIMIT (128 * KIB)
#define XML_TREE_LIMIT MIB
#define XML_TYPE "application/xml; charset=utf-8"
#define XML_START(root)                                                        \
  "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<D:" root " xmlns:D=\"DAV:\">"

/* An element, an attribute, or with no NAME, a run of text. */
struct xml {
  struct xml *parent, *next, *children, *attributes;
  const char *space, *name; /* SPACE is "" for no namespace. */
  const char *text;         /* Of a run or an attribute. */
  char strings[];
};

/* Returns 0, -ENOMEM, -E2BIG for a tree that is too deep or takes over LIMIT
 * bytes, or -EINVAL for XML that is malformed or has a DOCTYPE.  The caller
 * frees *ROOT.
 */
int xml_parse (const char *text, size_t length, size_t limit,
               struct xml **root);

/* Frees NODE, which may be NULL, and the siblings after it. */
void xml_free (struct xml *node);

/* The first element among NODE and the siblings after it, or NULL. */
struct xml *xml_element (const struct xml *node);

#define XML_FOR_EACH_CHILD(child, parent)                                      \
  for (const struct xml *(child) = xml_element ((parent)->children);           \
       (child) != NULL; (child) = xml_element ((child)->next))

/* These two look for a NAME in WebDAV's namespace.  NODE may be NULL. */
bool xml_is (const struct xml *node, const char *name);
struct xml *xml_child (const struct xml *node, const char *name);

/* The child of PARENT, which may be NULL, that has the same name as LIKE. */
struct xml *xml_child_like (const struct xml *parent, const struct xml *like);

/* Writes ELEMENT so that it means the same wherever it is put. */
void xml_add_element (struct buffer *out, const struct xml *element);
void xml_add_name (struct buffer *out, const struct xml *element);

/* Bytes that XML cannot hold become U+FFFD. */
void xml_add_text (struct buffer *out, const char *text);

void xml_add_href (struct buffer *out, const char *path, bool is_folder);

#endif
