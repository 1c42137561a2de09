#include "engine/device/queue.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static struct request *
first_of (const struct cds_list_head *list)
{
  return list->next == list ? NULL
                            : cds_list_entry (list->next, struct request, link);
}

static void
move_to_tail (struct request *request, struct cds_list_head *list)
{
  cds_list_del (&request->link);
  cds_list_add_tail (&request->link, list);
}

/* Answers come nearly in order, so the place is near the tail. */
static void
insert_in_order (struct request *request, struct cds_list_head *list)
{
  struct cds_list_head *before = list->prev;

  while (before != list &&
         cds_list_entry (before, struct request, link)->sequence >
             request->sequence)
    before = before->prev;
  cds_list_add (&request->link, before);
}

/* Whether LIST has a write or trim, or WITH_READS anything, in this range. */
static bool
list_overlaps (const struct cds_list_head *list, uint64_t address,
               uint64_t length, bool with_reads)
{
  const struct request *request;

  cds_list_for_each_entry (request, list, link)
    if ((with_reads || request->kind != REQUEST_READ) &&
        request_overlaps (request, address, length))
      return true;
  return false;
}

static void
end_read (struct device *device, struct request *request, int result)
{
  request->result = result;
  move_to_tail (request, &device->ended);
}

static void
return_loan (struct device *device, struct request *request, int result)
{
  struct device_loan *loan = request->loan;

  if (loan == NULL)
    return;
  request->loan = NULL;
  loan->result = result;
  loan->next = device->returned;
  device->returned = loan;
}

static void
forget (struct device *device, struct request *request)
{
  cds_list_del (&request->link);
  return_loan (device, request, request->abandoned ? -ETIMEDOUT : -EIO);
  if (request->kind != REQUEST_READ)
    device->held_bytes -= request_weight (request);
  request_free (&device->pool, request);
}

static void
note_lost_writes (struct device *device, const struct cds_list_head *list)
{
  const struct request *request;

  cds_list_for_each_entry (request, list, link)
    if (request->kind == REQUEST_WRITE)
      ranges_add (&device->lost, request->address, request->length);
}

void
queue_submit (struct device *device, struct request *request)
{
  if (request->kind != REQUEST_READ && device->read_only)
    queue_fail (device, -EROFS, "a write was refused");
  if (request->kind != REQUEST_READ && device->failure != 0) {
    if (request->kind == REQUEST_WRITE)
      ranges_add (&device->lost, request->address, request->length);
    return_loan (device, request, -EIO);
    request_free (&device->pool, request);
    return;
  }
  request->device = device;
  request->is_shared = device->sharers > 0;
  request->sequence = device->next_sequence++;
  request->submitted = stopwatch_read (&device->stopwatch);
  if (request->kind != REQUEST_READ)
    device->held_bytes += request_weight (request);
  cds_list_add_tail (&request->link, &device->waiting);
}

/* This connection has answered every write and trim below this sequence. */
static uint64_t
answered_below (const struct device *device)
{
  const struct request *request;

  cds_list_for_each_entry (request, &device->flying, link)
    if (request->kind != REQUEST_READ)
      return request->sequence;
  request = first_of (&device->waiting);
  return request != NULL ? request->sequence : device->next_sequence;
}

static const struct waiter *
first_waiter (const struct device *device, enum waiter_goal goal)
{
  const struct waiter *waiter;

  cds_list_for_each_entry (waiter, &device->waiters, link)
    if (waiter->goal == goal)
      return waiter;
  return NULL;
}

/* NBD's flush covers only the writes that were answered before it was sent. */
static struct request *
take_flush (struct device *device, int64_t now)
{
  const struct waiter *waiter = first_waiter (device, WAIT_FOR_FLUSH);
  const struct request *oldest = first_of (&device->kept);
  const bool is_heavy = device->kept_bytes >= KEPT_BYTES_TO_FLUSH;
  uint64_t covered;

  if (device->is_flushing || device->failure != 0 ||
      (waiter == NULL && !is_heavy))
    return NULL;
  covered = answered_below (device);
  if (!(waiter != NULL && waiter->sequence < covered) &&
      !(is_heavy && oldest->sequence < covered))
    return NULL;
  device->flush = (struct request){ .device = device,
                                    .kind = REQUEST_FLUSH,
                                    .sequence = covered,
                                    .submitted = now,
                                    .sent = now };
  device->is_flushing = true;
  device->counters.flushes++;
  return &device->flush;
}

static void
count (struct device_counters *counters, const struct request *request)
{
  if (request->kind == REQUEST_READ) {
    counters->reads++;
    counters->read_bytes += request->length;
  }
  else if (request->kind == REQUEST_WRITE) {
    counters->writes++;
    counters->written_bytes += request->length;
  }
  else
    counters->trims++;
}

/* A read need not share a write's wait for the strays. */
static struct request *
first_free_read (const struct device *device)
{
  struct request *request;

  cds_list_for_each_entry (request, &device->waiting, link)
    if (request->kind == REQUEST_READ &&
        !list_overlaps (&device->waiting, request->address, request->length,
                        false))
      return request;
  return NULL;
}

/* A write through the host's page cache and one that goes past it may share a
 * page without overlapping.
 */
static bool
must_wait (const struct device *device, const struct request *request)
{
  const struct request *other;

  cds_list_for_each_entry (other, &device->flying, link)
    if (request->kind == REQUEST_WRITE && other->kind == REQUEST_WRITE &&
        request->is_shared != other->is_shared)
      return true;
  return device->flying_count == FLYING_LIMIT ||
         list_overlaps (&device->flying, request->address, request->length,
                        request->kind != REQUEST_READ);
}

struct request *
queue_take (struct device *device, int64_t now)
{
  struct request *request;

  if (queue_wants_new_connection (device))
    return NULL;
  request = take_flush (device, now);
  if (request != NULL)
    return request;
  while ((request = first_of (&device->waiting)) != NULL &&
         ranges_overlap (&device->lost, request->address, request->length))
    end_read (device, request, -EIO);
  if (request != NULL && request->kind != REQUEST_READ &&
      strays_threaten (&device->strays, request)) {
    /* This wait is ours, not the server's. */
    device->last_progress = now;
    request = first_free_read (device);
  }
  if (request == NULL || must_wait (device, request))
    return NULL;
  request->sent = now;
  request->result = 0;
  move_to_tail (request, &device->flying);
  device->flying_count++;
  count (&device->counters, request);
  return request;
}

static void
answer_flush (struct device *device)
{
  struct request *request, *next;

  device->is_flushing = false;
  if (device->flush.result < 0)
    queue_fail (device, device->flush.result, "a flush of the volume failed");
  if (device->failure != 0)
    return;
  device->flushed = device->flush.sequence;
  cds_list_for_each_entry_safe (request, next, &device->kept, link) {
    if (request->sequence >= device->flushed)
      break;
    device->kept_bytes -= request_weight (request);
    forget (device, request);
  }
}

void
queue_answer (struct device *device, struct request *request, int64_t now)
{
  /* A server that takes the same writes and then dies, again and again, is
   * getting nowhere.
   */
  if (!request->was_answered)
    device->losses_since_progress = 0;
  if (device->losses_since_progress <= 1)
    device->last_progress = now;

  if (request->kind == REQUEST_FLUSH) {
    answer_flush (device);
    return;
  }
  device->flying_count--;
  if (request->is_reservation)
    device->is_short = request->result == -ENOSPC;
  if (request->kind == REQUEST_WRITE && request->result < 0 &&
      !(request->is_reservation && device->is_short))
    queue_fail (device, request->result, "a write to the volume failed");
  if (request->kind == REQUEST_READ && !request->abandoned)
    end_read (device, request, request->result);
  else if (request->abandoned || request->result < 0 || device->failure != 0)
    forget (device, request);
  else {
    return_loan (device, request, 0);
    request->was_answered = true;
    device->kept_bytes += request_weight (request);
    cds_list_del (&request->link);
    insert_in_order (request, &device->kept);
  }
}

static bool
has_reached_goal (const struct device *device, const struct waiter *waiter)
{
  switch (waiter->goal) {
  case WAIT_FOR_ROOM:
    return device->held_bytes < HELD_BYTES_LIMIT;
  case WAIT_FOR_ANSWERS:
    return waiter->sequence < answered_below (device);
  case WAIT_FOR_FLUSH:
    return waiter->sequence < device->flushed;
  case WAIT_FOR_NEW_CONNECTION:
    return waiter->sequence < device->connected;
  case WAIT_FOR_STRAYS:
    return device->strays.count == 0;
  }
  return false;
}

void
queue_release_waiters (struct device *device)
{
  struct waiter *waiter, *next;
  bool any = false;

  cds_list_for_each_entry_safe (waiter, next, &device->waiters, link)
    if (device->failure != 0 || has_reached_goal (device, waiter)) {
      cds_list_del (&waiter->link);
      waiter->result = device->failure;
      waiter->is_done = any = true;
    }
  if (any)
    pthread_cond_broadcast (&device->waiter_done);
}

/* Waiting for its turn counts only while the server answers nothing at all. */
static bool
is_starved (const struct device *device, int64_t since, int64_t now)
{
  return now - MAX (since, device->last_progress) >= device->timeout;
}

static bool
is_overdue (const struct device *device, const struct request *request,
            int64_t now)
{
  return now - request->sent >= device->timeout ||
         (!request->was_answered &&
          is_starved (device, request->submitted, now));
}

static void
fail_for_silence (struct device *device)
{
  char cause[80];

  snprintf (cause, sizeof cause, "the volume gave no answer for %g seconds",
            (double)device->timeout / (double)SECOND);
  queue_fail (device, -ETIMEDOUT, cause);
}

/* Returns whether a write is starved.  Nobody waits for a trim, nor for a write
 * that is only being sent again.
 */
static bool
expire_waiting (struct device *device, int64_t now)
{
  struct request *request, *next;
  bool has_starved_write = false;

  cds_list_for_each_entry_safe (request, next, &device->waiting, link) {
    if (!is_starved (device, request->submitted, now))
      break;
    if (request->kind == REQUEST_READ)
      end_read (device, request, -ETIMEDOUT);
    else if (request->kind == REQUEST_WRITE && !request->was_answered)
      has_starved_write = true;
  }
  return has_starved_write;
}

/* Returns how many are abandoned.  A trim may still land, so while writes go
 * on it keeps its place.
 */
static size_t
expire_flying (struct device *device, int64_t now)
{
  struct request *request;
  size_t abandoned = 0;

  cds_list_for_each_entry (request, &device->flying, link) {
    if (!request->abandoned && is_overdue (device, request, now)) {
      if (request->kind == REQUEST_WRITE)
        fail_for_silence (device);
      if (request->kind == REQUEST_READ)
        device->overdue[device->overdue_count++] =
            (struct overdue_read){ request->loan, request->done,
                                   request->context };
      request->abandoned = request->kind == REQUEST_READ ||
                           device->failure != 0 || device->is_closing;
    }
    abandoned += request->abandoned;
  }
  return abandoned;
}

/* The plugin admits no new connection while a write of the old one hangs, as on
 * a full Ceph pool, so the old one is kept for as long as it answers reads.
 */
static bool
may_still_read (const struct device *device)
{
  const struct request *request;

  cds_list_for_each_entry (request, &device->flying, link)
    if (request->kind == REQUEST_READ)
      return false;
  return device->is_manager && device->flying_count < FLYING_LIMIT;
}

bool
queue_expire (struct device *device, int64_t now)
{
  const bool flush_is_overdue =
      device->is_flushing && is_overdue (device, &device->flush, now);
  bool is_silent = expire_waiting (device, now) || flush_is_overdue;
  const struct waiter *waiter;
  size_t abandoned;

  strays_settle (&device->strays, now);
  cds_list_for_each_entry (waiter, &device->waiters, link)
    is_silent = is_silent || (waiter->goal != WAIT_FOR_STRAYS &&
                              is_starved (device, waiter->since, now));
  if (is_silent)
    fail_for_silence (device);
  abandoned = expire_flying (device, now);
  return abandoned == device->flying_count &&
         (device->is_flushing ? flush_is_overdue : abandoned > 0) &&
         !may_still_read (device);
}

static void
note_strays (struct device *device)
{
  const int64_t settling_time = device->settling_time;
  const int64_t settles = stopwatch_read (&device->stopwatch) + settling_time;
  const size_t old_count = device->strays.count;
  const struct request *request;
  int result = 0;

  if (device->is_manager || device->failure != 0 || device->is_closing)
    return;
  cds_list_for_each_entry (request, &device->flying, link)
    if (result == 0 && request->kind != REQUEST_READ &&
        request->result != -ESHUTDOWN)
      result = strays_add (&device->strays, request, settles);
  if (result < 0)
    queue_fail (device, result, "the unanswered writes could not be noted");
  else if (device->strays.count > old_count)
    log_line (&device->logger, LOG_LEVEL_WARNING,
              "unanswered writes may still land, so their blocks will not be "
              "changed for %g seconds",
              (double)settling_time / (double)SECOND);
}

void
queue_rewind (struct device *device)
{
  struct request *request, *next;

  note_strays (device);
  cds_list_splice (&device->kept, &device->waiting);
  CDS_INIT_LIST_HEAD (&device->kept);
  /* A read may have overtaken writes that still wait. */
  cds_list_for_each_entry_safe (request, next, &device->flying, link)
    if (request->abandoned)
      forget (device, request);
    else {
      cds_list_del (&request->link);
      insert_in_order (request, &device->waiting);
    }
  device->flying_count = 0;
  device->kept_bytes = 0;
  device->is_flushing = false;
  device->losses_since_progress++;
  if (device->failure != 0)
    queue_drop_changes (device);
}

void
queue_fail (struct device *device, int result, const char *cause)
{
  if (device->failure != 0)
    return;
  if (result == -ESTALE)
    log_line (&device->logger, LOG_LEVEL_ERROR,
              "%s; it will not be read or written again", cause);
  else if (result == -ETIMEDOUT)
    log_line (&device->logger, LOG_LEVEL_ERROR,
              "%s; the store is now read-only", cause);
  else
    log_line (&device->logger, LOG_LEVEL_ERROR,
              "%s: %s; the store is now read-only", cause, strerror (-result));
  device->failure = result;
  note_lost_writes (device, &device->kept);
  note_lost_writes (device, &device->flying);
  note_lost_writes (device, &device->waiting);
  queue_drop_changes (device);
  queue_release_waiters (device);
}

void
queue_end_reads (struct device *device, int result)
{
  struct request *request, *next;

  cds_list_for_each_entry_safe (request, next, &device->waiting, link)
    if (request->kind == REQUEST_READ)
      end_read (device, request, result);
}

void
queue_drop_changes (struct device *device)
{
  struct request *request, *next;

  cds_list_for_each_entry_safe (request, next, &device->kept, link)
    forget (device, request);
  device->kept_bytes = 0;
  cds_list_for_each_entry_safe (request, next, &device->waiting, link)
    if (request->kind != REQUEST_READ)
      forget (device, request);
}

bool
queue_is_idle (const struct device *device)
{
  return first_of (&device->waiting) == NULL && device->flying_count == 0 &&
         !device->is_flushing && device->waiters.next == &device->waiters &&
         device->strays.count == 0;
}

bool
queue_wants_new_connection (const struct device *device)
{
  const struct waiter *waiter = first_waiter (device, WAIT_FOR_NEW_CONNECTION);

  return waiter != NULL && !has_reached_goal (device, waiter);
}

bool
queue_holds_change (const struct device *device, uint64_t address,
                    uint64_t length)
{
  return list_overlaps (&device->waiting, address, length, false) ||
         list_overlaps (&device->flying, address, length, false) ||
         list_overlaps (&device->kept, address, length, false);
}
