#include "engine/shared/reader.h"

#include <string.h>

#include "engine/shared/acl.h"
#include "engine/shared/permission.h"

/* Fewer bytes come back sooner in memfisd's reply. */
#define FETCH_LEAST (16 * KIB)
#define BULK_LEAST (32 * MIB)

/* One thread writes it, so it needs no locked instruction. */
static void
count (_Atomic uint64_t *counter)
{
  atomic_store_explicit (
      counter, atomic_load_explicit (counter, memory_order_relaxed) + 1,
      memory_order_relaxed);
}

static bool
looks_again (struct sight *sight)
{
  return sight->is_spoilt && sight_renew (sight);
}

static int64_t
conclude (const struct reader *reader, const struct sight *sight,
          int64_t result)
{
  if (sight->is_spoilt || result == READER_DECLINES)
    return READER_DECLINES;
  count (&reader->desk->calls);
  return result;
}

static int
find (const struct reader *reader, struct sight *sight,
      const struct store_at *at, struct seen *seen)
{
  int result;

  sight_begin (sight, reader->image);
  do
    result = walk_find (sight, at, seen);
  while (looks_again (sight));
  return sight->is_spoilt ? READER_DECLINES : result;
}

int
reader_stat (const struct reader *reader, const struct store_at *at,
             struct memfis_stat *stat)
{
  struct sight sight;
  struct seen seen;
  const int result = find (reader, &sight, at, &seen);

  if (result == 0 && stat != NULL)
    seen_stat (&sight, &seen, stat);
  return (int)conclude (reader, &sight, result);
}

int
reader_access (const struct reader *reader, const struct store_at *at, int mode)
{
  struct sight sight;
  int result;

  sight_begin (&sight, reader->image);
  do
    result = walk_access (&sight, at, mode);
  while (looks_again (&sight));
  return (int)conclude (reader, &sight, result);
}

ssize_t
reader_list (const struct reader *reader, const struct store_at *at,
             const char *after, struct memfis_entry *entries, size_t count)
{
  struct sight sight;
  ssize_t result;

  sight_begin (&sight, reader->image);
  do
    result = walk_list (&sight, at, after, entries, count);
  while (looks_again (&sight));
  return conclude (reader, &sight, result);
}

ssize_t
reader_read_link (const struct reader *reader, const struct store_at *at,
                  char *target, size_t size)
{
  char text[MEMFIS_PATH_MAX + 1];
  struct sight sight;
  ssize_t result;

  sight_begin (&sight, reader->image);
  do
    result = walk_read_link (&sight, at, text);
  while (looks_again (&sight));
  result = conclude (reader, &sight, result);
  if (result < 0)
    return result;
  if ((size_t)result >= size)
    return -ERANGE;
  memcpy (target, text, (size_t)result + 1);
  return result;
}

int
reader_xattrs (const struct reader *reader, const struct store_at *at,
               const char *name)
{
  struct sight sight;
  struct seen seen;
  int result = find (reader, &sight, at, &seen);

  if (result == 0 &&
      (seen.body.xattrs != NULL || (seen.inode.flags & INODE_MEDIA) != 0))
    return READER_DECLINES;
  if (result == 0 && name != NULL)
    result = strcmp (name, ACL_ACCESS_XATTR) == 0 ||
                     strcmp (name, ACL_DEFAULT_XATTR) == 0 ||
                     strcmp (name, "security.selinux") == 0
                 ? -ENODATA
                 : READER_DECLINES;
  return (int)conclude (reader, &sight, result);
}

/* Data. */

/* Whether its bytes can change only after a touch. */
static bool
is_at_rest (const struct seen *seen)
{
  return !seen->body.is_claimed && !seen->body.is_write_leased &&
         (seen->inode.flags & INODE_INCOMPLETE) == 0;
}

/* After a touch, which may have been meant for another inode of the stripe. */
static bool
see_same_version (struct sight *sight, struct seen *seen)
{
  const uint64_t version = seen->inode.version;

  while (looks_again (sight))
    if (see_inode (sight, seen->id, seen))
      return seen->inode.version == version && is_at_rest (seen);
  return false;
}

/* Copies the bytes from OFFSET to END of the version in SEEN.  If it cannot, it
 * leaves zeros, since what it copied last may have been another file's.
 */
static bool
copy_data (const struct reader *reader, struct sight *sight, struct seen *seen,
           uint64_t offset, uint64_t end, uint8_t *buffer)
{
  const bool may_fetch = reader->fetch != NULL && end - offset >= FETCH_LEAST;
  uint64_t at = offset, reached = offset, fetched = UINT64_MAX;

  while (at < end && is_at_rest (seen)) {
    struct extent extent;
    const uint64_t stretch_end = see_stretch (sight, seen, at, &extent);
    const uint64_t stop = MIN (end, stretch_end);
    const uint64_t address = extent.address + (at - extent.offset);
    bool is_copied = true;

    reached = MAX (reached, stop);
    if (extent.length == 0)
      memset (buffer + (at - offset), 0, stop - at);
    else
      is_copied =
          address <= INT64_MAX &&
          pages_copy (reader->pages, address, address + (stop - at),
                      extent_has_checksum (&extent), end - offset >= BULK_LEAST,
                      buffer + (at - offset));
    if (sight_check (sight, seen->id) && is_copied) {
      sight->attempts = 1;
      at = stop;
    }
    else if (!sight->is_spoilt && may_fetch && fetched != at &&
             reader->fetch (reader->context, seen->id, at, end))
      fetched = at;
    else if (!see_same_version (sight, seen))
      break;
  }
  if (at < end) {
    memset (buffer, 0, reached - offset);
    return false;
  }
  if (end > offset)
    count (&reader->desk->hits);
  if ((seen->inode.flags & INODE_READ_ONLY) == 0)
    image_mark (reader->image, seen->id);
  return true;
}

ssize_t
reader_get (const struct reader *reader, const struct store_at *at,
            void *buffer, size_t size, struct memfis_stat *stat)
{
  struct sight sight;
  struct seen seen;
  ssize_t result = find (reader, &sight, at, &seen);

  if (result == 0)
    result = seen_check_data (at->user, &seen, R_OK);
  if (result < 0)
    return conclude (reader, &sight, result);
  if (stat != NULL)
    seen_stat (&sight, &seen, stat);
  if (seen.inode.size > MIN (size, INT64_MAX))
    return conclude (reader, &sight, -EOVERFLOW);
  result = (ssize_t)seen.inode.size;
  return copy_data (reader, &sight, &seen, 0, (uint64_t)result, buffer)
             ? conclude (reader, &sight, result)
             : READER_DECLINES;
}

/* Descriptors. */

static int
try_open (const struct reader *reader, struct sight *sight,
          const struct store_at *at, int fd, struct seen *seen)
{
  struct desk *desk = reader->desk;
  int result = walk_find (sight, at, seen);

  if (result == 0)
    result = S_ISREG (seen->inode.mode) ? seen_check (at->user, seen, R_OK)
                                        : READER_DECLINES;
  if (result < 0)
    return result;
  atomic_store_explicit (&desk->ids[fd], seen->id, memory_order_relaxed);
  atomic_store_explicit (&desk->positions[fd], 0, memory_order_relaxed);
  desk_set_bit (&desk->direct, fd, true);
  atomic_thread_fence (memory_order_seq_cst);
  if (!sight_check (sight, seen->id))
    desk_set_bit (&desk->direct, fd, false);
  return fd;
}

int
reader_open (const struct reader *reader, const struct store_at *at,
             struct memfis_stat *stat)
{
  struct desk *desk = reader->desk;
  const uint64_t unused = ~(desk->served | desk->direct);
  struct sight sight;
  struct seen seen;
  int result;

  if (unused == 0 || desk->may_open == 0)
    return READER_DECLINES;
  sight_begin (&sight, reader->image);
  do
    result = try_open (reader, &sight, at, __builtin_ctzll (unused), &seen);
  while (looks_again (&sight));
  result = (int)conclude (reader, &sight, result);
  atomic_store_explicit (&desk->last_opened, MAX (result, -1),
                         memory_order_relaxed);
  if (result >= 0 && stat != NULL)
    seen_stat (&sight, &seen, stat);
  return result;
}

/* Once the desk is not served, the id may have become another file's. */
static bool
see_open_file (const struct reader *reader, struct sight *sight, int64_t fd,
               struct seen *seen)
{
  if (!desk_bit (&reader->desk->direct, fd))
    return false;
  sight_begin (sight, reader->image);
  while (!see_inode (sight, reader->desk->ids[fd], seen))
    if (!looks_again (sight))
      return false;
  return reader->desk->is_served;
}

ssize_t
reader_read (const struct reader *reader, int64_t fd, void *buffer,
             size_t length, int64_t offset)
{
  struct sight sight;
  struct seen seen;
  uint64_t start, size;

  if (!see_open_file (reader, &sight, fd, &seen) ||
      (reader->minds_kernel && seen.body.is_kernel_owned))
    return READER_DECLINES;
  start = offset >= 0 ? (uint64_t)offset : reader->desk->positions[fd];
  size = MIN (seen.inode.size, INT64_MAX);
  length = MIN (length, size - MIN (size, start));
  if (!copy_data (reader, &sight, &seen, start, start + length, buffer))
    return READER_DECLINES;
  if (offset < 0)
    atomic_store_explicit (&reader->desk->positions[fd], start + length,
                           memory_order_relaxed);
  return conclude (reader, &sight, (ssize_t)length);
}

int64_t
reader_seek (const struct reader *reader, int64_t fd, int64_t offset,
             int whence)
{
  struct sight sight;
  struct seen seen;
  int64_t result;

  if (!see_open_file (reader, &sight, fd, &seen) ||
      (reader->minds_kernel && seen.body.is_kernel_owned))
    return READER_DECLINES;
  result =
      see_seek (&sight, &seen, reader->desk->positions[fd], &offset, whence);
  result =
      conclude (reader, &sight, result == -ENODATA ? READER_DECLINES : result);
  if (result >= 0)
    atomic_store_explicit (&reader->desk->positions[fd], (uint64_t)result,
                           memory_order_relaxed);
  return result;
}

int
reader_file_stat (const struct reader *reader, int64_t fd,
                  struct memfis_stat *stat)
{
  struct sight sight;
  struct seen seen;

  if (!see_open_file (reader, &sight, fd, &seen))
    return READER_DECLINES;
  if (stat != NULL)
    seen_stat (&sight, &seen, stat);
  return (int)conclude (reader, &sight, 0);
}

/* memfisd closes a file that has no name, so that its blocks are free at once.
 */
int
reader_close (const struct reader *reader, int64_t fd)
{
  struct sight sight;
  struct seen seen;

  if (desk_bit (&reader->desk->served, fd) ||
      !see_open_file (reader, &sight, fd, &seen) || seen.body.links == 0)
    return READER_DECLINES;
  desk_set_bit (&reader->desk->direct, fd, false);
  return (int)conclude (reader, &sight, 0);
}
