/* A session's open files, and the requests that open, change and close them. */

#include "tools/memfisd/control/operations.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "engine/base/array.h"
#include "engine/store/admin.h"

void
descriptor_set_last (struct session *session, int fd)
{
  session->last_opened = fd;
  if (session->desk != NULL)
    atomic_store_explicit (&session->desk->last_opened, fd,
                           memory_order_relaxed);
}

static int64_t
number_of (const struct session *session, int64_t handle)
{
  if (handle != MEMFIS_LAST_FD)
    return handle;
  return session->desk != NULL ? session->desk->last_opened
                               : session->last_opened;
}

static bool
is_served (const struct session *session, int64_t fd)
{
  return fd >= 0 && (uint64_t)fd < session->descriptor_count &&
         session->descriptors[fd].file != NULL;
}

static bool
is_direct (const struct session *session, int64_t fd)
{
  return session->desk != NULL && desk_bit (&session->desk->direct, fd);
}

/* With a desk, all of its slots come at once, so that adopting moves none. */
static int
make_slot (struct session *session, size_t fd)
{
  const size_t count = MAX (fd + 1, session->desk != NULL ? DESK_SLOTS : 0);

  if (array_reserve (&session->descriptors, &session->descriptor_capacity,
                     count, sizeof *session->descriptors) < 0)
    return -ENOMEM;
  while (session->descriptor_count < count)
    session->descriptors[session->descriptor_count++] =
        (struct descriptor){ 0 };
  return 0;
}

static void
occupy (struct session *session, size_t fd, struct descriptor descriptor)
{
  descriptor.serial = ++session->serial;
  session->descriptors[fd] = descriptor;
  if (session->desk != NULL)
    desk_set_bit (&session->desk->served, (int64_t)fd, true);
}

static int
adopt (struct session *session, size_t fd)
{
  const uint32_t id = session->desk->ids[fd];
  struct descriptor descriptor = { .id = id,
                                   .access = O_RDONLY,
                                   .is_adopted = true };
  int result = make_slot (session, fd);

  if (result == 0)
    result = store_adopt (session->store, &session->user, id, &descriptor.file);
  if (result == 0)
    occupy (session, fd, descriptor);
  return result;
}

int
descriptor_take (struct session *session, int64_t handle,
                 struct descriptor **taken)
{
  const int64_t fd = number_of (session, handle);

  if (!is_served (session, fd)) {
    const int result =
        is_direct (session, fd) ? adopt (session, (size_t)fd) : -EBADF;

    if (result < 0)
      return result;
  }
  *taken = &session->descriptors[fd];
  if ((*taken)->is_adopted)
    store_seek ((*taken)->file, (int64_t)session->desk->positions[fd],
                SEEK_SET);
  return 0;
}

/* A client can name any id as one that it has opened.  That lets it read no
 * more than its mapping does, but must lead to nothing else.
 */
static bool
is_vouched_for (struct session *session, const struct descriptor *descriptor)
{
  return !descriptor->is_adopted ||
         store_is_owner (session->store, &session->user);
}

int
descriptor_base (struct session *session, int64_t handle, uint64_t *id)
{
  struct descriptor *descriptor;

  if (descriptor_take (session, handle, &descriptor) < 0 ||
      descriptor->is_draft || !is_vouched_for (session, descriptor))
    return -EBADF;
  *id = descriptor->id;
  return 0;
}

static void
descriptor_close (struct session *session, struct descriptor *descriptor)
{
  size_t index = (size_t)(descriptor - session->descriptors);

  if (descriptor->id == session->ticket.id)
    ticket_withdraw (&session->ticket);
  if (session->desk != NULL) {
    desk_set_bit (&session->desk->served, (int64_t)index, false);
    if (descriptor->is_adopted)
      desk_set_bit (&session->desk->direct, (int64_t)index, false);
  }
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

/* The lowest descriptor that is free.  The store limits their number. */
static int
find_free (struct session *session)
{
  int64_t fd = 0;

  /* The client closes its own with no word. */
  while (session->desk != NULL && fd < DESK_SLOTS &&
         (is_served (session, fd) || is_direct (session, fd)))
    fd++;
  if (session->desk == NULL || fd == DESK_SLOTS) {
    session->first_free = MAX (session->first_free, (size_t)fd);
    while (is_served (session, (int64_t)session->first_free))
      session->first_free++;
    fd = (int64_t)session->first_free;
  }
  return make_slot (session, (size_t)fd) < 0 ? -ENOMEM : (int)fd;
}

static int
install (struct session *session, struct request *request, int fd,
         struct descriptor descriptor)
{
  occupy (session, (size_t)fd, descriptor);
  request->opened = session->serial;
  descriptor_set_last (session, fd);
  return fd;
}

static int
prepare_to_open (struct session *session, const struct request *request)
{
  return request->head.offset < -1 ? -EINVAL : find_free (session);
}

int64_t
serve_open (struct session *session, struct request *request)
{
  const int flags = (int)request->head.mode & ~STORE_OPEN_KERNEL_OWNED;
  int64_t size = request->head.offset;
  struct descriptor descriptor = { .access = flags & O_ACCMODE,
                                   .appends = (flags & O_APPEND) != 0 };
  const int fd = prepare_to_open (session, request);
  int result = fd;

  if (fd >= 0)
    result =
        store_open (session->store, &request->at, flags, &request->attributes,
                    size, &descriptor.file, &request->stat_space);
  descriptor.id = request->stat_space.id;
  request->is_change = size >= 0 || (flags & (O_CREAT | O_TRUNC)) != 0;
  return result < 0 ? result : install (session, request, fd, descriptor);
}

int64_t
serve_draft (struct session *session, struct request *request)
{
  struct descriptor descriptor = { .is_draft = true };
  const int fd = prepare_to_open (session, request);
  int result = fd;

  if (fd >= 0)
    result = store_open_draft (session->store, &request->at,
                               request->head.offset, &descriptor.file);
  return result < 0 ? result : install (session, request, fd, descriptor);
}

void
descriptor_note_result (struct session *session, struct request *request,
                        int64_t result)
{
  struct descriptor *descriptor = request->descriptor;

  if (descriptor->is_adopted)
    session->desk->positions[descriptor - session->descriptors] =
        (uint64_t)store_seek (descriptor->file, 0, SEEK_CUR);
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
serve_splice (struct session *session, struct request *request)
{
  const struct wire_request *head = &request->head;
  struct descriptor *source;
  const int result = descriptor_take (session, head->mode, &source);

  if (result < 0 || head->offset < 0)
    return result < 0 ? result : -EINVAL;
  if (store_file_is_kernel_owned (source->file))
    return -EXDEV;
  return store_splice (request->descriptor->file, source->file,
                       (uint64_t)head->offset, head->count);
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
  if (!is_vouched_for (session, descriptor))
    return -EPERM;
  store_file_stat (descriptor->file, &stat);
  if (S_ISDIR (stat.mode) && stat.links > 0)
    return -EBUSY;
  return ticket_issue (&session->ticket, stat.id, descriptor->access);
}
