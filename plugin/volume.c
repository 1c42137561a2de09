#include "plugin/volume.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "plugin/nbdkit.h"

/* How long a manager waits for the last one's connection to close, and how
 * long if that process is dead, so that only its last requests remain.
 */
#define MANAGER_PATIENCE SECOND
#define DEAD_MANAGER_PATIENCE (30 * SECOND)

/* memfisd caches its large reads and writes itself, and will flush soon. */
#define ONCE_LEAST (256 * KIB)

struct volume {
  const struct settings *settings;
  struct backing *backing;
  volume_fence *fence;
  void *fence_context;

  /* Shared by raw changes, and exclusive for changes to the header, so that
   * no raw change lands after the superblock that forbids it.  Taken first.
   */
  pthread_rwlock_t gate;

  pthread_mutex_t lock; /* For all below.  Never held across I/O. */
  pthread_cond_t manager_left;
  bool has_manager;
  bool manager_has_written;
  pid_t manager_pid;
  struct timing timing;
  struct stats stats;
  struct layout layout; /* Changes only with the gate closed as well. */
};

/* Reads part of the header again, with the gate closed. */
static int
follow_header (struct volume *volume, uint64_t length, uint64_t address)
{
  struct layout *layout = &volume->layout;
  struct backing *backing = volume->backing;
  const enum layout_state old_state = layout->state;
  uint8_t *bytes;
  int result;

  length = MIN (length, MIN (HEADER_BYTES, backing->size) - address);
  bytes = malloc (length);
  if (bytes == NULL)
    return -ENOMEM;
  result = backing->ops->read (backing, bytes, length, address);
  if (result == 0) {
    pthread_mutex_lock (&volume->lock);
    memcpy (layout->header + address, bytes, length);
    layout_decode (layout, volume->settings->profile, backing->size);
    if (layout->state != old_state)
      stats_forget_classes (&volume->stats);
    stats_follow_layout (&volume->stats, layout);
    pthread_mutex_unlock (&volume->lock);
  }
  free (bytes);
  return result;
}

static int
load_header (struct volume *volume, struct error *error)
{
  int result;

  pthread_rwlock_wrlock (&volume->gate);
  result = follow_header (volume, HEADER_BYTES, 0);
  pthread_rwlock_unlock (&volume->gate);
  if (result < 0)
    return error_set (error, -result, "cannot read the volume's header: %s",
                      strerror (-result));
  return 0;
}

int
volume_open (struct volume **opened, const struct settings *settings,
             int *locked, volume_fence *fence, void *context,
             struct error *error)
{
  struct volume *volume = calloc (1, sizeof *volume);
  int result;

  if (volume == NULL)
    return error_set (error, ENOMEM, "out of memory");
  volume->settings = settings;
  volume->fence = fence;
  volume->fence_context = context;
  volume->gate =
      (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
  pthread_mutex_init (&volume->lock, NULL);
  pthread_cond_init (&volume->manager_left, NULL);
  volume->timing.model = settings->timing;
  result = locked != NULL
               ? backing_file_share (&volume->backing, &settings->backing,
                                     locked, error)
               : backing_open (&volume->backing, &settings->backing, error);
  if (result == 0)
    result = load_header (volume, error);
  if (result < 0) {
    volume_close (volume);
    return result;
  }
  *opened = volume;
  return 0;
}

void
volume_close (struct volume *volume)
{
  if (volume->backing != NULL)
    backing_close (volume->backing);
  stats_free (&volume->stats);
  free (volume);
}

uint64_t
volume_size (struct volume *volume)
{
  return volume->backing->size;
}

uint64_t
volume_store_id (struct volume *volume)
{
  uint64_t id;

  pthread_mutex_lock (&volume->lock);
  id = volume->layout.volume_id;
  pthread_mutex_unlock (&volume->lock);
  return id;
}

uint64_t
volume_store_owner (struct volume *volume)
{
  uint64_t owner;

  pthread_mutex_lock (&volume->lock);
  owner = volume->layout.owner;
  pthread_mutex_unlock (&volume->lock);
  return owner;
}

bool
volume_is_writable (struct volume *volume, enum source source)
{
  bool is_blank;

  if (volume->backing->read_only)
    return false;
  if (source != SOURCE_RAW || volume->settings->raw_write)
    return true;
  if (volume->settings->has_handover)
    return false;
  pthread_mutex_lock (&volume->lock);
  is_blank =
      volume->layout.state == LAYOUT_BLANK && !volume->manager_has_written;
  pthread_mutex_unlock (&volume->lock);
  return is_blank;
}

/* Counts an access.  Returns when its reply is due, or 0 for at once. */
static int64_t
begin_access (struct volume *volume, enum source source,
              enum direction direction, uint64_t length, uint64_t address)
{
  struct cost cost;
  int64_t due = 0;

  pthread_mutex_lock (&volume->lock);
  cost = timing_charge (&volume->timing, direction, length, address);
  stats_count (&volume->stats, &volume->layout, source, direction, length,
               address, &cost);
  if (volume->timing.model.channels > 0 && !volume->settings->virtual_clock)
    due = timing_schedule (&volume->timing, &cost, clock_monotonic ());
  if (source == SOURCE_MANAGER && direction == DIRECTION_WRITE)
    volume->manager_has_written = true;
  pthread_mutex_unlock (&volume->lock);
  return due;
}

static void
end_access (struct volume *volume, int64_t due)
{
  int64_t left;

  if (due == 0)
    return;
  left = due - clock_monotonic ();
  /* This ends early if the client has gone or the server is stopping. */
  if (left > 0)
    nbdkit_nanosleep ((unsigned)(left / SECOND), (unsigned)(left % SECOND));
  pthread_mutex_lock (&volume->lock);
  timing_reply (&volume->timing, due, clock_monotonic ());
  pthread_mutex_unlock (&volume->lock);
}

static void
count (struct volume *volume, uint64_t *counter)
{
  pthread_mutex_lock (&volume->lock);
  ++*counter;
  pthread_mutex_unlock (&volume->lock);
}

static bool
is_once (enum source source, uint64_t length)
{
  return source == SOURCE_MANAGER && length >= ONCE_LEAST;
}

int
volume_read (struct volume *volume, enum source source, void *buffer,
             size_t length, uint64_t address)
{
  struct backing *backing = volume->backing;
  const int64_t due =
      begin_access (volume, source, DIRECTION_READ, length, address);
  const int result =
      is_once (source, length) && backing->ops->read_once != NULL
          ? backing->ops->read_once (backing, buffer, length, address)
          : backing->ops->read (backing, buffer, length, address);

  end_access (volume, due);
  return result;
}

static int
apply (struct volume *volume, enum source source, const struct change *change,
       int64_t *due)
{
  struct backing *backing = volume->backing;
  const uint64_t length = change->length, address = change->address;

  if (!volume_is_writable (volume, source))
    return -EPERM;
  if (change->kind == CHANGE_WRITE) {
    *due = begin_access (volume, source, DIRECTION_WRITE, length, address);
    return is_once (source, length) && backing->ops->write_once != NULL
               ? backing->ops->write_once (backing, change->data, length,
                                           address)
               : backing->ops->write (backing, change->data, length, address);
  }
  if (change->kind == CHANGE_TRIM) {
    count (volume, &volume->stats.trims);
    return backing->ops->trim (backing, length, address);
  }
  count (volume, &volume->stats.zeroes);
  return backing->ops->zero (backing, length, address,
                             change->kind == CHANGE_ZERO_OR_TRIM);
}

static int
apply_to_header (struct volume *volume, enum source source,
                 const struct change *change, int64_t *due)
{
  uint64_t old_owner;
  bool has_new_owner;
  int result, followed;

  pthread_rwlock_wrlock (&volume->gate);
  old_owner = volume->layout.owner;
  result = apply (volume, source, change, due);
  /* A change that failed may have been made in part. */
  followed = follow_header (volume, change->length, change->address);
  has_new_owner = volume->layout.owner != old_owner;
  pthread_rwlock_unlock (&volume->gate);
  if (has_new_owner)
    volume->fence (volume->fence_context);
  return result < 0 ? result : followed;
}

int
volume_change (struct volume *volume, enum source source,
               const struct change *change)
{
  int64_t due = 0;
  int result;

  if (change->address < HEADER_BYTES)
    result = apply_to_header (volume, source, change, &due);
  else if (source == SOURCE_RAW) {
    pthread_rwlock_rdlock (&volume->gate);
    result = apply (volume, source, change, &due);
    pthread_rwlock_unlock (&volume->gate);
  }
  else
    result = apply (volume, source, change, &due);
  end_access (volume, due);
  return result;
}

int
volume_flush (struct volume *volume)
{
  count (volume, &volume->stats.flushes);
  return backing_flush (volume->backing);
}

/* With the lock: returns whether the kind is one that is only counted. */
static bool
note_plain (struct stats *stats, enum ledger_kind kind, uint64_t requests)
{
  if (kind == LEDGER_TRIM)
    stats->trims += requests;
  if (kind == LEDGER_FLUSH)
    stats->flushes += requests;
  return kind != LEDGER_READ && kind != LEDGER_WRITE;
}

static enum direction
direction_of (enum ledger_kind kind)
{
  return kind == LEDGER_READ ? DIRECTION_READ : DIRECTION_WRITE;
}

static void
follow_manager (struct volume *volume, uint64_t length, uint64_t address)
{
  pthread_rwlock_wrlock (&volume->gate);
  follow_header (volume, length, address);
  pthread_rwlock_unlock (&volume->gate);
}

void
volume_note (struct volume *volume, const struct ledger_entry *entry)
{
  bool is_counted;

  pthread_mutex_lock (&volume->lock);
  is_counted = note_plain (&volume->stats, entry->kind, 1);
  pthread_mutex_unlock (&volume->lock);
  if (!is_counted)
    begin_access (volume, SOURCE_MANAGER, direction_of (entry->kind),
                  entry->length, entry->address);
  if (entry->kind == LEDGER_WRITE && entry->address < HEADER_BYTES)
    follow_manager (volume, entry->length, entry->address);
}

void
volume_note_sum (struct volume *volume, enum ledger_kind kind,
                 uint64_t requests, uint64_t bytes)
{
  pthread_mutex_lock (&volume->lock);
  if (!note_plain (&volume->stats, kind, requests))
    stats_count_unplaced (&volume->stats, SOURCE_MANAGER, direction_of (kind),
                          requests, bytes);
  pthread_mutex_unlock (&volume->lock);
  if (kind == LEDGER_WRITE)
    follow_manager (volume, HEADER_BYTES, 0);
}

int64_t
volume_extent (struct volume *volume, uint64_t length, uint64_t address,
               bool *is_hole)
{
  return volume->backing->ops->extent (volume->backing, length, address,
                                       is_hole);
}

static void
wait_for_manager (struct volume *volume, int64_t patience)
{
  const int64_t deadline = clock_monotonic () + patience;

  while (volume->has_manager &&
         clock_wait_until (&volume->manager_left, &volume->lock, deadline) == 0)
    ;
}

static bool
take_managers_place (struct volume *volume, pid_t pid)
{
  bool is_free;

  pthread_mutex_lock (&volume->lock);
  wait_for_manager (volume, MANAGER_PATIENCE);
  if (volume->has_manager && volume->manager_pid > 0 &&
      kill (volume->manager_pid, 0) < 0 && errno == ESRCH)
    wait_for_manager (volume, DEAD_MANAGER_PATIENCE);
  is_free = !volume->has_manager;
  if (is_free) {
    volume->has_manager = true;
    volume->manager_pid = pid;
  }
  pthread_mutex_unlock (&volume->lock);
  return is_free;
}

static void
leave_managers_place (struct volume *volume)
{
  pthread_mutex_lock (&volume->lock);
  volume->has_manager = volume->manager_has_written = false;
  pthread_cond_broadcast (&volume->manager_left);
  pthread_mutex_unlock (&volume->lock);
}

int
volume_acquire (struct volume *volume, pid_t pid, uint64_t size,
                struct error *error)
{
  struct backing *backing = volume->backing;
  int result = 0;

  if ((volume->settings->has_handover && pid != getppid ()) ||
      !take_managers_place (volume, pid))
    return error_set (error, EBUSY, "the volume is in use by another manager");
  if (backing->ops->acquire != NULL)
    result = backing->ops->acquire (backing, error);
  if (result < 0) {
    leave_managers_place (volume);
    return result;
  }
  if (size > backing->size)
    result = backing->ops->grow (backing, size, error);
  /* On shared storage, another server may have written the header. */
  if (result == 0)
    result = load_header (volume, error);
  if (result < 0)
    volume_release (volume);
  return result;
}

void
volume_release (struct volume *volume)
{
  if (volume->backing->ops->release != NULL)
    volume->backing->ops->release (volume->backing);
  leave_managers_place (volume);
}

uint32_t
volume_classes (struct volume *volume, uint32_t sizes[CLASS_LIMIT])
{
  const struct geometry *geometry = &volume->layout.geometry;
  uint32_t class_count;

  pthread_mutex_lock (&volume->lock);
  class_count = geometry->class_count;
  memcpy (sizes, geometry->block_size, sizeof geometry->block_size);
  pthread_mutex_unlock (&volume->lock);
  return class_count;
}

int
volume_map_class (struct volume *volume, uint64_t block_size,
                  struct class_map *map)
{
  int result;

  pthread_rwlock_rdlock (&volume->gate);
  result = layout_map_class (&volume->layout, block_size, map);
  pthread_rwlock_unlock (&volume->gate);
  return result;
}

json_t *
volume_report (struct volume *volume)
{
  static const char *const state_names[] = { [LAYOUT_BLANK] = "blank",
                                             [LAYOUT_STORE] = "store",
                                             [LAYOUT_UNREADABLE] =
                                                 "unreadable" };
  const struct timing_model *model = &volume->timing.model;
  json_t *report;

  pthread_mutex_lock (&volume->lock);
  report = json_pack ("{s:{sI ss} s:{ss ss sI sI sI}}", "volume", "bytes",
                      (json_int_t)volume_size (volume), "state",
                      state_names[volume->layout.state], "timing", "model",
                      model->name, "clock",
                      volume->settings->virtual_clock ? "virtual" : "real",
                      "seek_ns", (json_int_t)model->access_time[DIRECTION_READ],
                      "read_rate", (json_int_t)model->rate[DIRECTION_READ],
                      "write_rate", (json_int_t)model->rate[DIRECTION_WRITE]);
  if (stats_report (&volume->stats, &volume->layout, report) < 0) {
    json_decref (report);
    report = NULL;
  }
  pthread_mutex_unlock (&volume->lock);
  return report;
}
