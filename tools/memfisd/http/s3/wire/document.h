/* S3's XML.  Clients put their elements in any namespace, or none. */

#ifndef MEMFIS_S3_DOCUMENT_H
#define MEMFIS_S3_DOCUMENT_H

#include <stdint.h>

#include "tools/memfisd/http/s3/wire/message.h"
#include "tools/memfisd/http/text/xml.h"

#define DOCUMENT_TYPE "application/xml"
#define XML_DECLARATION "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
#define MALFORMED_XML                                                          \
  PROBLEM (400, "MalformedXML",                                                \
           "the XML is not well-formed, or not of the kind that is expected")

void document_begin (struct buffer *out, const char *root);
void document_open (struct buffer *out, const char *name);
void document_close (struct buffer *out, const char *name);

/* Each adds a whole element. */
void document_add (struct buffer *out, const char *name, const char *text);
void document_add_key (struct buffer *out, const char *name, const char *key,
                       bool escapes);
void document_add_number (struct buffer *out, const char *name,
                          uint64_t number);
void document_add_flag (struct buffer *out, const char *name, bool flag);
void document_add_time (struct buffer *out, const char *name, int64_t time);
void document_add_user (struct buffer *out, const char *name, uint32_t uid);

/* The caller frees *TREE, also after a problem. */
struct problem document_parse (const struct buffer *text, const char *root,
                               struct xml **tree);

bool element_is (const struct xml *element, const char *name);
const char *element_text (const struct xml *element);

/* Of the first child of that NAME; NULL if there is none. */
const struct xml *element_child (const struct xml *parent, const char *name);
const char *element_child_text (const struct xml *parent, const char *name);

#endif
