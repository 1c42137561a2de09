/* A session's open files, and the requests that open, change and close them. */

#include "tools/memfisd/control/operations.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "engine/base/array.h"

struct descriptor *
descriptor_find (struct session *session, int64_t handle)
{
  if (handle == MEMFIS_LAST_FD)
    handle = session->last_opened;
  if (handle < 0 || (uint64_t)handle >= session->descriptor_count ||
      session->descriptors[handle].file == NULL)
    return NULL;
  return &session->descriptors[handle];
}

int
descriptor_base (struct session *session, int64_t handle, uint64_t *id)
{
  const struct descriptor *descriptor = descriptor_find (session, handle);

  if (descriptor == NULL || descriptor->is_draft)
    return -EBADF;
  *id = descriptor->id;
  return 0;
}

void
descriptor_close (struct session *session, struct descriptor *descriptor)
{
  size_t index = (size_t)(descriptor - session->descriptors);

  if (descriptor->id == session->ticket.id)
    ticket_withdraw (&session->ticket);
  if (descriptor->file != NULL)
    store_close (descriptor->file);
  *descriptor = (struct descriptor){ 0 };
  session->first_free = MIN (session->first_free, index);
}

void
descriptor_withdraw (struct session *session, uint64_t serial)
{
  for (size_t i = 0; i < session->descriptor_count; i++)
    if (session->descriptors[i].serial == serial)
      session->descriptors[i].is_withdrawn = session->has_withdrawn = true;
}

void
descriptors_close_withdrawn (struct session *session)
{
  for (size_t i = 0; session->has_withdrawn && i < session->descriptor_count;
       i++)
    if (session->descriptors[i].is_withdrawn)
      descriptor_close (session, &session->descriptors[i]);
  session->has_withdrawn = false;
}

void
descriptors_close_all (struct session *session)
{
  for (size_t i = 0; i < session->descriptor_count; i++)
    descriptor_close (session, &session->descriptors[i]);
  free (session->descriptors);
  session->descriptors = NULL;
  session->descriptor_count = session->descriptor_capacity = 0;
}

/* Makes FIRST_FREE a free descriptor.  The store limits their number. */
static int
find_free (struct session *session)
{
  while (session->first_free < session->descriptor_count)
    if (session->descriptors[session->first_free].file == NULL)
      return 0;
    else
      session->first_free++;
  if (array_reserve (&session->descriptors, &session->descriptor_capacity,
                     session->descriptor_count + 1,
                     sizeof *session->descriptors) < 0)
    return -ENOMEM;
  session->descriptors[session->descriptor_count++] = (struct descriptor){ 0 };
  return 0;
}

static int
install (struct session *session, struct request *request,
         struct descriptor descriptor)
{
  descriptor.serial = request->opened = ++session->serial;
  session->descriptors[session->first_free] = descriptor;
  session->last_opened = (int)session->first_free++;
  return session->last_opened;
}

static int
prepare_to_open (struct session *session, const struct request *request)
{
  return request->head.offset < -1 ? -EINVAL : find_free (session);
}

int64_t
serve_open (struct session *session, struct request *request)
{
  int flags = (int)request->head.mode;
  int64_t size = request->head.offset;
  struct descriptor descriptor = { .access = flags & O_ACCMODE,
                                   .appends = (flags & O_APPEND) != 0 };
  int result = prepare_to_open (session, request);

  if (result == 0)
    result =
        store_open (session->store, &request->at, flags, &request->attributes,
                    size, &descriptor.file, &request->stat_space);
  descriptor.id = request->stat_space.id;
  request->is_change = size >= 0 || (flags & (O_CREAT | O_TRUNC)) != 0;
  return result < 0 ? result : install (session, request, descriptor);
}

int64_t
serve_draft (struct session *session, struct request *request)
{
  struct descriptor descriptor = { .is_draft = true };
  int result = prepare_to_open (session, request);

  if (result == 0)
    result = store_open_draft (session->store, &request->at,
                               request->head.offset, &descriptor.file);
  return result < 0 ? result : install (session, request, descriptor);
}

void
descriptor_note_result (struct session *session, struct request *request,
                        int64_t result)
{
  struct descriptor *descriptor = request->descriptor;

  if (!descriptor->is_draft)
    return;
  if (request->head.operation == WIRE_PUBLISH)
    descriptor_close (session, descriptor);
  else if (request->is_change) {
    /* Nobody sees a draft, so there is nothing to settle until it is named. */
    request->is_change = false;
    if (result < 0 && descriptor->failure == 0)
      descriptor->failure = (int)result;
  }
}

int64_t
serve_publish (struct session *session, struct request *request)
{
  const struct descriptor *descriptor = request->descriptor;

  (void)session;
  if (!descriptor->is_draft)
    return -EINVAL;
  if (descriptor->failure < 0)
    return descriptor->failure;
  return store_publish (descriptor->file, &request->at, &request->attributes,
                        request->stat);
}

int64_t
serve_close (struct session *session, struct request *request)
{
  descriptor_close (session, request->descriptor);
  return 0;
}

int
descriptor_write_offset (const struct request *request, int64_t *offset)
{
  const bool has_offset = request->head.operation == WIRE_PWRITE;

  *offset = has_offset ? request->head.offset : STORE_AT_POSITION;
  return has_offset && *offset < 0 ? -EINVAL : 0;
}

int64_t
serve_write (struct session *session, struct request *request)
{
  int64_t offset;
  int64_t result = descriptor_write_offset (request, &offset);

  (void)session;
  if (result == 0)
    result = store_write (request->descriptor->file, request->data,
                          request->length, offset);
  return result < 0 ? result : (int64_t)request->length;
}

int64_t
serve_seek (struct session *session, struct request *request)
{
  (void)session;
  return store_seek (request->descriptor->file, request->head.offset,
                     (int)request->head.mode);
}

int64_t
serve_truncate (struct session *session, struct request *request)
{
  (void)session;
  return store_truncate (request->descriptor->file, request->head.count);
}

int64_t
serve_allocate (struct session *session, struct request *request)
{
  (void)session;
  if (request->head.offset < 0)
    return -EINVAL;
  return store_allocate (request->descriptor->file, (int)request->head.mode,
                         (uint64_t)request->head.offset, request->head.count);
}

int64_t
serve_fstat (struct session *session, struct request *request)
{
  (void)session;
  store_file_stat (request->descriptor->file, &request->stat_space);
  return 0;
}

int64_t
serve_ticket (struct session *session, struct request *request)
{
  const struct descriptor *descriptor = request->descriptor;
  struct memfis_stat stat;

  if (descriptor->is_draft)
    return -EINVAL;
  store_file_stat (descriptor->file, &stat);
  if (S_ISDIR (stat.mode) && stat.links > 0)
    return -EBUSY;
  return ticket_issue (&session->ticket, stat.id, descriptor->access);
}
