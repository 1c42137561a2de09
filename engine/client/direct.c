#include "engine/client/direct.h"

#include <fcntl.h>

#include "engine/client/call.h"

/* Any other is left to memfisd, to honour or refuse. */
#define LOOKUP_FLAGS (MEMFIS_NOFOLLOW | MEMFIS_NO_SYMLINKS | MEMFIS_INSIDE)
#define OPEN_FLAGS                                                             \
  (O_CLOEXEC | O_LARGEFILE | O_NOCTTY | O_NOFOLLOW | O_NONBLOCK)

_Static_assert(sizeof (struct desk) <= CHANNEL_DESK_BYTES, "it fits");

void
direct_begin (struct direct *direct, const int fds[WIRE_REGIONS],
              struct desk *desk)
{
  direct->mapping = mapping_take (fds);
  if (direct->mapping == NULL)
    return;
  direct->reader = (struct reader){ .image = &direct->mapping->image,
                                    .pages = &direct->mapping->pages,
                                    .desk = desk };
  direct->user = (struct store_user){
    .uid = desk->uid,
    .gid = desk->gid,
    .is_outside = true,
    .groups = desk->groups,
    .group_count = MIN (desk->group_count, DESK_GROUP_LIMIT),
  };
}

void
direct_end (struct direct *direct)
{
  mapping_release (direct->mapping);
}

static bool
is_plain_open (const struct call *call)
{
  const struct memfis_options *options = call->options;

  return (call->mode & ~(uint32_t)OPEN_FLAGS) == O_RDONLY &&
         call->offset == -1 &&
         (options == NULL || ((options->flags & ~LOOKUP_FLAGS) == 0 &&
                              options->if_version == MEMFIS_IF_ANY &&
                              options->attributes.set == 0));
}

/* It would be gone if the call had to begin again. */
static bool
lies_in_output (const char *path, const struct call *call)
{
  return (uintptr_t)path - (uintptr_t)call->out.buffer < call->out.size;
}

bool
direct_is_for (const struct direct *direct, const struct call *call)
{
  if (direct->mapping == NULL)
    return false;
  switch (call->operation) {
  case WIRE_OPEN:
    return call->path != NULL && is_plain_open (call);
  case WIRE_GET:
  case WIRE_LIST:
  case WIRE_READLINK:
    if (call->out.buffer == NULL || lies_in_output (call->path, call) ||
        call_string_length (call->name) > MEMFIS_NAME_MAX)
      return false;
    /* Fall through. */
  case WIRE_STAT:
  case WIRE_ACCESS:
  case WIRE_GET_XATTR:
  case WIRE_LIST_XATTRS:
    return call->path != NULL && (call->flags & ~LOOKUP_FLAGS) == 0;
  case WIRE_READ:
  case WIRE_PREAD:
    return call->offset >= 0 && call->out.buffer != NULL;
  case WIRE_SEEK:
  case WIRE_FSTAT:
  case WIRE_CLOSE:
    return true;
  default:
    return false;
  }
}

static int64_t
run_on_path (const struct direct *direct, const struct call *call)
{
  const struct reader *reader = &direct->reader;
  const struct outputs *out = &call->out;
  struct store_at at = { &direct->user, direct->base, call->path, call->flags,
                         MEMFIS_IF_ANY };

  switch (call->operation) {
  case WIRE_GET:
    return reader_get (reader, &at, out->buffer, out->size, out->stat);
  case WIRE_STAT:
    return reader_stat (reader, &at, out->stat);
  case WIRE_ACCESS:
    return reader_access (reader, &at, (int)call->mode);
  case WIRE_LIST:
    return reader_list (reader, &at, call->name != NULL ? call->name : "",
                        out->buffer, call->count);
  case WIRE_GET_XATTR:
    return reader_xattrs (reader, &at, call->name != NULL ? call->name : "");
  case WIRE_LIST_XATTRS:
    return reader_xattrs (reader, &at, NULL);
  case WIRE_READLINK:
    return reader_read_link (reader, &at, out->buffer, out->size);
  default:
    at.flags = (call->options != NULL ? call->options->flags : 0) |
               (call->mode & O_NOFOLLOW ? MEMFIS_NOFOLLOW : 0);
    return reader_open (reader, &at, out->stat);
  }
}

static int64_t
run_on_descriptor (const struct reader *reader, const struct call *call)
{
  const int64_t fd =
      call->handle == MEMFIS_LAST_FD ? reader->desk->last_opened : call->handle;

  switch (call->operation) {
  case WIRE_READ:
    return reader_read (reader, fd, call->out.buffer, call->out.size, -1);
  case WIRE_PREAD:
    return reader_read (reader, fd, call->out.buffer, call->out.size,
                        call->offset);
  case WIRE_SEEK:
    return reader_seek (reader, fd, call->offset, (int)call->mode);
  case WIRE_FSTAT:
    return reader_file_stat (reader, fd, call->out.stat);
  default:
    return reader_close (reader, fd);
  }
}

int64_t
direct_run (const struct direct *direct, const struct call *call)
{
  const struct reader *reader = &direct->reader;

  if (!reader->desk->is_served || !image_is_alive (reader->image))
    return READER_DECLINES;
  return call->path != NULL ? run_on_path (direct, call)
                            : run_on_descriptor (reader, call);
}
