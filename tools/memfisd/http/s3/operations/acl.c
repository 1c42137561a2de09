/* S3's ACLs, as far as they are a mode's bits for others. */

#include <sys/stat.h>
#include <unistd.h>

#include "tools/memfisd/http/s3/operations/objects.h"
#include "tools/memfisd/http/s3/operations/operations.h"
#include "tools/memfisd/http/s3/operations/wishes.h"

#define GRANTEE(type)                                                          \
  "<Grant><Grantee xmlns:xsi=\"http://www.w3.org/2001/XMLSchema-instance\" "   \
  "xsi:type=\"" type "\">"
#define EVERYONE(permission)                                                   \
  GRANTEE ("Group")                                                            \
  "<URI>http://acs.amazonaws.com/groups/global/AllUsers</URI>"                 \
  "</Grantee><Permission>" permission "</Permission></Grant>"

static void
get (struct request *request)
{
  const struct store_at at = call_at (request, call_of (request)->name.path, 0);
  struct buffer out = { 0 };
  struct memfis_stat stat;

  if (!succeeds (request, subject_find (request, &stat)) ||
      !succeeds (request, store_access (request->server->store, &at, R_OK)))
    return;
  document_begin (&out, "AccessControlPolicy");
  document_add_user (&out, "Owner", stat.uid);
  document_open (&out, "AccessControlList");
  if (stat.mode & S_IROTH)
    buffer_add_text (&out, EVERYONE ("READ"));
  if (stat.mode & S_IWOTH)
    buffer_add_text (&out, EVERYONE ("WRITE"));
  buffer_add_text (&out, GRANTEE ("CanonicalUser"));
  document_add_number (&out, "ID", stat.uid);
  document_add_number (&out, "DisplayName", stat.uid);
  buffer_add_text (&out, "</Grantee><Permission>FULL_CONTROL</Permission></"
                         "Grant></AccessControlList>");
  reply_document (request, &out, "AccessControlPolicy");
}

static void
put (struct request *request)
{
  struct call *call = call_of (request);
  struct store_at at = call_at (request, call->name.path, 0);
  struct memfis_attributes attributes = { .set = MEMFIS_SET_MODE };
  struct memfis_stat stat;

  if (!succeeds (request, subject_find (request, &stat)) ||
      !wishes_read_mode (request))
    return;
  if (call->mode == 0 || request->body.length > 0) {
    refuse (request, 501, "NotImplemented",
            "grants are not built; x-amz-acl may be private, public-read or "
            "public-read-write");
    return;
  }
  attributes.mode = S_ISDIR (stat.mode)
                        ? (stat.mode & (S_ISGID | S_ISVTX)) | call->mode
                        : call->mode & DEFFILEMODE;
  if (succeeds (request,
                store_change (request->server->store, &at, &attributes, NULL)))
    reply_empty (request, MHD_HTTP_OK);
}

const struct handler get_acl = { .run = get };
const struct handler put_acl = { .body_limit = DOCUMENT_LIMIT, .run = put };
