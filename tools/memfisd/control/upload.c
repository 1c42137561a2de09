/* Requests whose data takes several frames.  Each is still one change.  A put
 * goes through a draft and a long write is staged on the volume, in constant
 * memory.  The rest is gathered in RAM first.
 */

#include "tools/memfisd/control/operations.h"

#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"

#define GATHER_TIMEOUT (10 * SECOND)
#define GATHER_RETRY (2 * MILLISECOND)

void
upload_reset (struct session *session)
{
  struct upload *upload = &session->upload;

  if (upload->draft != NULL)
    store_close (upload->draft);
  if (upload->write.file != NULL)
    store_long_write_end (&upload->write, -ECANCELED);
  free (upload->gathered);
  allowance_return (&session->shared->gathered, session->user.uid,
                    upload->allowed);
  *upload = (struct upload){ 0 };
}

static int
begin_gathering (struct session *session)
{
  const int64_t deadline = clock_monotonic () + GATHER_TIMEOUT;
  struct upload *upload = &session->upload;

  while (!allowance_take (&session->shared->gathered, session->user.uid,
                          upload->total)) {
    reply_publish (session);
    if (clock_monotonic () > deadline ||
        channel_await_hang_up (&session->channel, GATHER_RETRY))
      return -ENOMEM;
  }
  upload->allowed = upload->total;
  upload->gathered = malloc (MAX (upload->total, 1));
  return upload->gathered == NULL ? -ENOMEM : 0;
}

static int
begin (struct session *session, const struct request *request)
{
  struct upload *upload = &session->upload;
  const struct descriptor *descriptor = request->descriptor;
  int64_t offset;
  int result;

  upload->total = request->head.count;
  if (upload->total > INT64_MAX)
    return -EFBIG;
  if (upload->operation == WIRE_PUT)
    return store_open_draft (session->store, &request->at,
                             (int64_t)upload->total, &upload->draft);
  if (descriptor == NULL ||
      (upload->total <= MEMFIS_ATOMIC_MAX && !descriptor->is_draft))
    return begin_gathering (session);
  if (descriptor->appends)
    return -E2BIG;
  result = descriptor_write_offset (request, &offset);
  if (result < 0)
    return result;
  upload->serial = descriptor->serial;
  return store_long_write_begin (&upload->write, descriptor->file, offset,
                                 upload->total);
}

static int
take_data (struct upload *upload, const struct request *request)
{
  int64_t result = 0;

  if (request->length > upload->total - upload->done)
    return -EINVAL;
  if (upload->gathered != NULL)
    memcpy (upload->gathered + upload->done, request->data, request->length);
  else if (upload->draft != NULL)
    result = store_write (upload->draft, request->data, request->length,
                          (int64_t)upload->done);
  /* An open that was withdrawn meanwhile has been closed. */
  else if (request->descriptor->serial != upload->serial)
    result = -EBADF;
  else
    result =
        store_long_write_add (&upload->write, request->data, request->length);
  upload->done += request->length;
  return (int)MIN (result, 0);
}

static int64_t
conclude (struct session *session, struct request *request)
{
  struct upload *upload = &session->upload;
  int result;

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
  result = store_long_write_end (&upload->write, 0);
  descriptor_note_result (session, request, result);
  return result < 0 ? result : (int64_t)upload->done;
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
  upload_reset (session);
  return result;
}
