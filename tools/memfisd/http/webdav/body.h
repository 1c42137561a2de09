/* A WebDAV request's body. */

#ifndef MEMFIS_HTTP_BODY_H
#define MEMFIS_HTTP_BODY_H

#include "tools/memfisd/http/server/request.h"
#include "tools/memfisd/http/text/xml.h"

/* Parses the body, whose root must be WebDAV's element NAME.  Replies and
 * returns NULL if it is not.  The caller frees the tree.
 */
struct xml *read_xml_body (struct request *request, const char *name);

#endif
