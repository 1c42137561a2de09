/* DeleteObject and DeleteObjects. */

#include <errno.h>

#include "tools/memfisd/http/s3/operations/objects.h"
#include "tools/memfisd/http/s3/operations/operations.h"

#define OBJECT_LIMIT 1000
#define REQUEST_LIMIT (4 * MIB)

static void
delete_one (struct request *request)
{
  if (succeeds (request,
                object_remove (request, &call_of (request)->name,
                               request_header (request, HEADER_IF_MATCH))))
    reply_empty (request, MHD_HTTP_NO_CONTENT);
}

static struct problem
remove_listed (const struct request *request, const struct xml *object)
{
  const char *version = element_child_text (object, "VersionId");
  struct object_name name;
  struct problem problem;
  int result;

  if ((version != NULL && *version != '\0' && strcmp (version, "null") != 0) ||
      element_child (object, "LastModifiedTime") != NULL ||
      element_child (object, "Size") != NULL)
    return PROBLEM (
        501, "NotImplemented",
        "there are no versions, and the only condition is the ETag");
  stpcpy (name.bucket, call_of (request)->name.bucket);
  problem = name_set_key (&name, element_child_text (object, "Key"));
  result =
      problem.status == 0
          ? object_remove (request, &name, element_child_text (object, "ETag"))
          : 0;
  if (result == 0)
    return problem;
  return PROBLEM (400,
                  result == -EACCES || result == -EPERM || result == -EROFS
                      ? "AccessDenied"
                  : result == -ECANCELED ? "PreconditionFailed"
                  : result == -EBUSY     ? "OperationAborted"
                                         : "InternalError",
                  strerrordesc_np (-result));
}

static struct problem
check_list (const struct xml *list)
{
  size_t count = 0;

  XML_FOR_EACH_CHILD (object, list) {
    const char *key = element_child_text (object, "Key");

    if (element_is (object, "Object") &&
        (key == NULL || *key == '\0' || ++count > OBJECT_LIMIT))
      return PROBLEM (400, "MalformedXML",
                      "a delete lists 1 to 1,000 objects, each with a key");
  }
  return count > 0 ? NO_PROBLEM : MALFORMED_XML;
}

static void
remove_all (struct request *request, const struct xml *list)
{
  const char *quiet = element_child_text (list, "Quiet");
  struct buffer out = { 0 };

  document_begin (&out, "DeleteResult");
  XML_FOR_EACH_CHILD (object, list) {
    const bool is_object = element_is (object, "Object");
    const struct problem problem =
        is_object ? remove_listed (request, object) : NO_PROBLEM;
    const char *outcome = problem.status != 0 ? "Error" : "Deleted";

    if (!is_object ||
        (problem.status == 0 && quiet != NULL && strcmp (quiet, "true") == 0))
      continue;
    document_open (&out, outcome);
    document_add (&out, "Key", element_child_text (object, "Key"));
    if (element_child (object, "VersionId") != NULL)
      document_add (&out, "VersionId",
                    element_child_text (object, "VersionId"));
    if (problem.status != 0) {
      document_add (&out, "Code", problem.code);
      document_add (&out, "Message", problem.text);
    }
    document_close (&out, outcome);
  }
  reply_document (request, &out, "DeleteResult");
}

static void
delete_many (struct request *request)
{
  struct memfis_stat bucket;
  struct xml *list = NULL;

  if (succeeds (request, subject_find (request, &bucket)) &&
      passes (request, document_parse (&request->body, "Delete", &list)) &&
      passes (request, check_list (list)))
    remove_all (request, list);
  xml_free (list);
}

const struct handler delete_object = { .run = delete_one };
const struct handler delete_objects = { .body_limit = REQUEST_LIMIT,
                                        .run = delete_many };
