/* Reading a request's frame, and those that are queued behind it. */

#include "tools/memfisd/control/operations.h"

#include <fcntl.h>
#include <string.h>

#define KNOWN_FLAGS (2 * MEMFIS_INSIDE - 1)
#define KNOWN_ATTRIBUTES (2 * MEMFIS_SET_UMASK - 1)
#define LOOK_AHEAD_LIMIT 128

int
frame_copy_string (char to[MEMFIS_PATH_MAX + 1], const uint8_t *from,
                   size_t length)
{
  if (length > MEMFIS_PATH_MAX)
    return -ENAMETOOLONG;
  memcpy (to, from, length);
  to[length] = '\0';
  return strlen (to) == length ? 0 : -EINVAL;
}

bool
frame_read_head (struct wire_request *head, const uint8_t *frame, size_t size)
{
  if (size < sizeof *head)
    return false;
  memcpy (head, frame, sizeof *head);
  /* The compiler must not go back to the frame for what was checked. */
  atomic_signal_fence (memory_order_seq_cst);
  return head->data_length <= WIRE_DATA_LIMIT &&
         wire_align (wire_request_data_offset (head) + head->data_length) ==
             size;
}

int
frame_read_attributes (const struct wire_request *head, const uint8_t *frame,
                       struct memfis_attributes *attributes)
{
  *attributes = (struct memfis_attributes){ 0 };
  if ((head->parts & WIRE_WITH_ATTRIBUTES) != 0)
    memcpy (attributes, frame + sizeof *head, sizeof *attributes);
  return (attributes->set & ~KNOWN_ATTRIBUTES) != 0 ? -EINVAL : 0;
}

int
frame_read_at (struct session *session, const struct wire_request *head,
               const uint8_t *frame, char path[MEMFIS_PATH_MAX + 1],
               struct store_at *at)
{
  *at = (struct store_at){ .user = &session->user,
                           .base = STORE_ROOT,
                           .path = path,
                           .flags = head->flags,
                           .if_version = head->if_version };
  if ((head->flags & ~KNOWN_FLAGS) != 0)
    return -EINVAL;
  if ((head->parts & WIRE_WITH_BASE) != 0 &&
      descriptor_base (session, head->handle, &at->base) < 0)
    return -EBADF;
  return frame_copy_string (path, frame + wire_path_offset (head),
                            head->path_length);
}

static void
prefetch (struct session *session, const struct wire_request *head,
          const uint8_t *frame)
{
  char path[MEMFIS_PATH_MAX + 1];
  struct store_at at;

  if (frame_read_at (session, head, frame, path, &at) == 0)
    store_prefetch (session->store, &at);
}

static bool
reads_what_was_opened (const struct wire_request *opening,
                       const struct wire_request *next)
{
  return opening->operation == WIRE_OPEN &&
         (opening->mode & (O_DIRECT | O_TRUNC)) == 0 &&
         next->operation == WIRE_READ && next->handle == MEMFIS_LAST_FD;
}

void
frames_look_ahead (struct session *session)
{
  struct wire_request head, previous = { 0 };
  const uint8_t *frame, *previous_frame = NULL;

  while (session->looked_ahead < LOOK_AHEAD_LIMIT) {
    ssize_t size = channel_look_ahead (&session->channel,
                                       &session->look_ahead_cursor, &frame);

    if (size <= 0 || !frame_read_head (&head, frame, (size_t)size))
      break;
    session->looked_ahead++;
    if (head.operation == WIRE_GET)
      prefetch (session, &head, frame);
    else if (reads_what_was_opened (&previous, &head))
      prefetch (session, &previous, previous_frame);
    previous = head;
    previous_frame = frame;
  }
  reply_publish (session);
}
