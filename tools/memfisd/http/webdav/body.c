#include "tools/memfisd/http/webdav/body.h"

#include <errno.h>

#include "tools/memfisd/http/server/reply.h"

struct xml *
read_xml_body (struct request *request, const char *name)
{
  struct xml *root;
  const int result = xml_parse (request->body.data, request->body.length,
                                XML_TREE_LIMIT, &root);

  if (xml_is (root, name))
    return root;
  xml_free (root);
  if (result == -ENOMEM)
    reply_errno (request, result);
  else if (result == -E2BIG)
    reply_line (request, MHD_HTTP_CONTENT_TOO_LARGE,
                "the XML is too deep or has too many elements");
  else
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "the body must be a well-formed DAV:%s with no DOCTYPE", name);
  return NULL;
}
