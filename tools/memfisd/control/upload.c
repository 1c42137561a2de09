/* Requests whose data takes several frames.  A put goes through a draft and a
 * write goes straight to its file, in constant memory.  What must be atomic is
 * gathered first.
 */

#include "tools/memfisd/control/operations.h"

#include <stdlib.h>
#include <string.h>

void
upload_reset (struct upload *upload)
{
  if (upload->draft != NULL)
    store_close (upload->draft);
  free (upload->gathered);
  *upload = (struct upload){ 0 };
}

static int
begin (struct session *session, const struct request *request)
{
  struct upload *upload = &session->upload;
  const struct descriptor *descriptor = request->descriptor;

  upload->total = request->head.count;
  if (upload->total > INT64_MAX)
    return -EFBIG;
  if (upload->operation == WIRE_PUT)
    return store_open_draft (session->store, &request->at,
                             (int64_t)upload->total, &upload->draft);
  if (descriptor != NULL && !descriptor->appends)
    return 0;
  if (descriptor != NULL && upload->total > MEMFIS_ATOMIC_MAX)
    return -E2BIG;
  upload->gathered = malloc (MAX (upload->total, 1));
  return upload->gathered == NULL ? -ENOMEM : 0;
}

static int
take_data (struct upload *upload, struct request *request)
{
  int64_t result = 0;

  if (request->length > upload->total - upload->done)
    return -EINVAL;
  if (upload->gathered != NULL)
    memcpy (upload->gathered + upload->done, request->data, request->length);
  else if (upload->draft != NULL)
    result = store_write (upload->draft, request->data, request->length,
                          (int64_t)upload->done);
  else
    result = descriptor_write (request, upload->done);
  upload->done += request->length;
  return (int)MIN (result, 0);
}

static int64_t
conclude (struct session *session, struct request *request)
{
  struct upload *upload = &session->upload;

  if (upload->failure == 0 && upload->done != upload->total)
    upload->failure = -EINVAL;
  if (upload->failure < 0 || upload->gathered != NULL) {
    request->data = upload->gathered;
    request->length = upload->done;
    return operation_run (session, request, upload->failure);
  }
  if (upload->draft != NULL)
    return store_publish (upload->draft, &request->at, &request->attributes,
                          request->stat);
  descriptor_note_result (session, request, 0);
  return (int64_t)upload->done;
}

int64_t
upload_continue (struct session *session, struct request *request, int failure)
{
  struct upload *upload = &session->upload;
  int64_t result;

  if (upload->failure == 0)
    upload->failure = failure;
  if (upload->operation == 0) {
    upload->operation = request->head.operation;
    if (upload->failure == 0)
      upload->failure = begin (session, request);
  }
  if (upload->failure == 0)
    upload->failure = take_data (upload, request);
  if ((request->head.parts & WIRE_MORE) != 0)
    return 0;
  result = conclude (session, request);
  upload_reset (upload);
  return result;
}
