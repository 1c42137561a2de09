/* A disk's life, its locking and its reads. */

#include "plugin/disk/private.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "engine/base/checksum.h"
#include "engine/base/text.h"
#include "engine/client/lease.h"
#include "plugin/nbdkit.h"

static int
load_map (struct disk *disk)
{
  struct memfis_extent *page = calloc (LEASE_BATCH, sizeof *page);
  ssize_t count = page == NULL ? -ENOMEM : 1;

  map_clear (&disk->map);
  for (uint64_t offset = 0; count > 0;) {
    count = holder_extents (disk->holder, offset, page, LEASE_BATCH);
    for (ssize_t i = 0; i < count; i++) {
      offset = page[i].offset + 1;
      if (map_add (&disk->map, &page[i]) == NULL)
        count = -ENOMEM;
    }
  }
  free (page);
  return (int)count;
}

/* Stands still for each clone, and revokes the disk once its lease is gone. */
static void *
watch (void *context)
{
  struct disk *disk = context;
  int result;

  while ((result = holder_await_recall (disk->holder)) == 0) {
    pthread_rwlock_wrlock (&disk->recall);
    if (holder_yield (disk->holder) < 0 || load_map (disk) < 0)
      holder_revoke (disk->holder);
    pthread_rwlock_unlock (&disk->recall);
  }
  if (!disk->is_closing) {
    holder_revoke (disk->holder);
    nbdkit_error ("%s: the lease is lost (%s); attach the disk again",
                  disk->name, strerror (-result));
  }
  return NULL;
}

static void
disk_free (struct disk *disk)
{
  holder_free (disk->holder);
  map_clear (&disk->map);
  free (disk->name);
  free (disk);
}

int
disk_open (struct disk **opened, struct holder *holder, const char *path,
           uint64_t size)
{
  const size_t name_size = TEXT_ESCAPED_SIZE (strlen (path));
  struct disk *disk = malloc (sizeof *disk);
  int result;

  if (disk == NULL) {
    holder_free (holder);
    return -ENOMEM;
  }
  *disk = (struct disk){
    .holder = holder,
    .name = malloc (name_size),
    .size = size,
    .recall = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
    .lock = PTHREAD_MUTEX_INITIALIZER,
    .released = PTHREAD_COND_INITIALIZER,
  };
  result = disk->name == NULL ? -ENOMEM : load_map (disk);
  if (result == 0) {
    text_escape (path, disk->name, name_size);
    result = -pthread_create (&disk->watcher, NULL, watch, disk);
  }
  if (result < 0) {
    holder_close (holder);
    disk_free (disk);
    return result;
  }
  *opened = disk;
  return 0;
}

void
disk_close (struct disk *disk)
{
  disk->is_closing = true;
  pthread_rwlock_wrlock (&disk->recall);
  holder_close (disk->holder);
  holder_revoke (disk->holder);
  pthread_rwlock_unlock (&disk->recall);
  pthread_join (disk->watcher, NULL);
  disk_free (disk);
}

struct span
disk_find (struct disk *disk, uint64_t offset)
{
  for (;;) {
    const struct span span = map_find (&disk->map, offset, disk->size);

    if (span.mapping == NULL || !span.mapping->is_owned)
      return span;
    pthread_cond_wait (&disk->released, &disk->lock);
  }
}

void
disk_claim (struct disk *disk, struct mapping *mapping, bool to_own)
{
  if (!to_own) {
    mapping->users++;
    return;
  }
  mapping->is_owned = true;
  while (mapping->users > 0)
    pthread_cond_wait (&disk->released, &disk->lock);
}

void
disk_release (struct disk *disk, struct mapping *mapping, bool as_owner)
{
  pthread_mutex_lock (&disk->lock);
  if (as_owner)
    mapping->is_owned = false;
  if (as_owner || (--mapping->users == 0 && mapping->is_owned))
    pthread_cond_broadcast (&disk->released);
  pthread_mutex_unlock (&disk->lock);
}

void
disk_remove (struct disk *disk, struct mapping *mapping)
{
  pthread_mutex_lock (&disk->lock);
  map_remove (&disk->map, mapping);
  pthread_cond_broadcast (&disk->released);
  pthread_mutex_unlock (&disk->lock);
}

int
disk_load (struct disk *disk, struct mapping *mapping, void *buffer)
{
  const struct memfis_extent *extent = &mapping->extent;
  const int result =
      extent->length == 0
          ? 0
          : holder_read (disk->holder, buffer, extent->length, extent->address);

  if (result < 0 || !mapping_needs_check (mapping))
    return result;
  if (checksum_extend (0, buffer, extent->length) != extent->checksum) {
    nbdkit_error ("%s: the %" PRIu32 " bytes at %" PRIu64 " are damaged",
                  disk->name, extent->length, extent->offset);
    return -EIO;
  }
  mapping->is_verified = true;
  return 0;
}

static int
read_and_verify (struct disk *disk, struct mapping *mapping, void *buffer,
                 size_t length, uint64_t skipped)
{
  char *whole;
  int result;

  if (length == mapping->extent.length)
    return disk_load (disk, mapping, buffer);
  whole = malloc (mapping->extent.length);
  result = whole == NULL ? -ENOMEM : disk_load (disk, mapping, whole);
  if (result == 0)
    memcpy (buffer, whole + skipped, length);
  free (whole);
  return result;
}

/* Cuts LENGTH to a run at OFFSET that is all data, or all hole. */
static bool
find_data (const struct span *span, uint64_t offset, uint64_t *length)
{
  const uint64_t data_end =
      span->mapping == NULL ? 0 : span->start + span->mapping->extent.length;
  const bool is_data = offset < data_end;

  *length = MIN (*length, (is_data ? data_end : span->end) - offset);
  return is_data;
}

/* Cuts LENGTH to what it has read. */
static int
read_some (struct disk *disk, void *buffer, uint64_t *length, uint64_t offset)
{
  struct span span;
  bool to_verify;
  int result;

  pthread_mutex_lock (&disk->lock);
  span = disk_find (disk, offset);
  if (!find_data (&span, offset, length)) {
    pthread_mutex_unlock (&disk->lock);
    memset (buffer, 0, *length);
    return 0;
  }
  to_verify = mapping_needs_check (span.mapping);
  disk_claim (disk, span.mapping, to_verify);
  pthread_mutex_unlock (&disk->lock);
  if (to_verify)
    result = read_and_verify (disk, span.mapping, buffer, *length,
                              offset - span.start);
  else
    result = holder_read (disk->holder, buffer, *length,
                          span.mapping->extent.address + offset - span.start);
  disk_release (disk, span.mapping, to_verify);
  return result;
}

int
disk_read (struct disk *disk, void *buffer, size_t length, uint64_t offset)
{
  int result = 0;

  pthread_rwlock_rdlock (&disk->recall);
  for (uint64_t done = 0; done < length && result == 0;) {
    uint64_t part = length - done;

    result = read_some (disk, (char *)buffer + done, &part, offset + done);
    done += part;
  }
  pthread_rwlock_unlock (&disk->recall);
  return holder_verdict (disk->holder, result);
}

int64_t
disk_extent (struct disk *disk, uint64_t length, uint64_t offset, bool *is_hole)
{
  struct span span;

  pthread_rwlock_rdlock (&disk->recall);
  pthread_mutex_lock (&disk->lock);
  span = disk_find (disk, offset);
  *is_hole = !find_data (&span, offset, &length);
  pthread_mutex_unlock (&disk->lock);
  pthread_rwlock_unlock (&disk->recall);
  return holder_verdict (disk->holder, 0) < 0 ? -ESHUTDOWN : (int64_t)length;
}
