#include "engine/device/driver.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>

/* After this long with nothing to do, the pool gives its memory back. */
#define IDLE_MILLISECONDS 10000

void
driver_wake_and_unlock (struct device *device)
{
  const bool was_asleep = device->is_asleep;

  device->is_asleep = false;
  pthread_mutex_unlock (&device->lock);
  if (was_asleep)
    eventfd_write (device->wake_fd, 1);
}

int
driver_await (struct device *device, enum waiter_goal goal)
{
  struct waiter waiter = { .goal = goal };

  pthread_mutex_lock (&device->lock);
  if (device->failure != 0 ||
      (goal == WAIT_FOR_ROOM && device->held_bytes < HELD_BYTES_LIMIT)) {
    pthread_mutex_unlock (&device->lock);
    return device->failure;
  }
  waiter.sequence = device->next_sequence++;
  waiter.since = stopwatch_read (&device->stopwatch);
  cds_list_add_tail (&waiter.link, &device->waiters);
  queue_release_waiters (device);
  if (!waiter.is_done) {
    driver_wake_and_unlock (device);
    pthread_mutex_lock (&device->lock);
  }
  while (!waiter.is_done)
    pthread_cond_wait (&device->waiter_done, &device->lock);
  pthread_mutex_unlock (&device->lock);
  return waiter.result;
}

static void
deliver_read (struct request *request)
{
  struct device_loan *loan = request->loan;
  const uint8_t *data = request->own.iov_base;

  if (loan == NULL) {
    request->done (request->context, data, request->result);
    return;
  }
  for (size_t i = 0; data != NULL && request->result == 0 && i < loan->count;
       data += loan->parts[i++].iov_len)
    memcpy (loan->parts[i].iov_base, data, loan->parts[i].iov_len);
  loan->done (loan, request->result);
}

void
driver_deliver_and_unlock (struct device *device)
{
  struct device_loan *returned = device->returned;
  struct request *request, *next;
  CDS_LIST_HEAD (ended);

  queue_release_waiters (device);
  cds_list_splice (&device->ended, &ended);
  CDS_INIT_LIST_HEAD (&device->ended);
  device->returned = NULL;
  pthread_mutex_unlock (&device->lock);

  for (size_t i = 0; i < device->overdue_count; i++) {
    const struct overdue_read *read = &device->overdue[i];

    if (read->loan != NULL)
      read->loan->done (read->loan, -EINPROGRESS);
    else
      read->done (read->context, NULL, -ETIMEDOUT);
  }
  device->overdue_count = 0;
  cds_list_for_each_entry_safe (request, next, &ended, link) {
    deliver_read (request);
    request_free (&device->pool, request);
  }
  while (returned != NULL) {
    struct device_loan *loan = returned;

    returned = loan->next;
    loan->done (loan, loan->result);
  }
}

bool
driver_expire (struct device *device, int64_t now)
{
  if (now < device->next_expiry)
    return false;
  device->next_expiry = now + TICK_MILLISECONDS * MILLISECOND;
  return queue_expire (device, now);
}

/* Returns false if the server is going away.  Requests that it turned down for
 * that reason stay in flight, to be sent again.
 */
static bool
take_answers (struct device *device, int64_t now)
{
  struct request *oldest = NULL, *request;
  bool is_serving = device->carrier->is_connected (device);

  while ((request = device->answers) != NULL) {
    device->answers = request->next_answer;
    request->next_answer = oldest;
    oldest = request;
  }
  while ((request = oldest) != NULL) {
    oldest = request->next_answer;
    if (request->result == -ENOTCONN || request->result == -ESHUTDOWN)
      is_serving = false;
    else
      queue_answer (device, request, now);
  }
  return is_serving;
}

/* What the kernel has been asked to do cannot be called off by hanging up. */
static enum parting
review (struct device *device, int64_t now)
{
  bool is_quiet;

  if (!take_answers (device, now))
    return PARTING_LOST;
  if (driver_expire (device, now) &&
      (device->is_closing || !device->carrier->borrows))
    return PARTING_SILENT;
  is_quiet = device->flying_count == 0 && !device->is_flushing;
  if (device->is_closing)
    return is_quiet || !device->carrier->borrows ? PARTING_ASKED : PARTING_NONE;
  return is_quiet && queue_wants_new_connection (device) ? PARTING_ASKED
                                                         : PARTING_NONE;
}

enum parting
driver_serve (struct device *device)
{
  const struct carrier *carrier = device->carrier;
  int idle_wait = IDLE_MILLISECONDS;

  for (;;) {
    int64_t now;
    struct request *batch[FLYING_LIMIT + 1];
    size_t count = 0;
    enum parting parting;
    bool is_idle;

    pthread_mutex_lock (&device->lock);
    now = stopwatch_read (&device->stopwatch);
    parting = review (device, now);
    /* First, or a waiter that has its flush would get another. */
    queue_release_waiters (device);
    while (parting == PARTING_NONE && !device->is_closing &&
           (batch[count] = queue_take (device, now)) != NULL &&
           ++count <= FLYING_LIMIT)
      continue;
    is_idle = queue_is_idle (device);
    device->is_asleep = true;
    driver_deliver_and_unlock (device);
    if (parting != PARTING_NONE)
      return parting;

    for (size_t i = 0; i < count; i++)
      carrier->send (device, batch[i]);
    if (device->answers != NULL || !carrier->is_connected (device))
      continue;
    if (carrier->wait (device, is_idle ? idle_wait : TICK_MILLISECONDS))
      idle_wait = IDLE_MILLISECONDS;
    else if (is_idle) {
      request_pool_shrink (&device->pool);
      idle_wait = -1;
    }
  }
}

void
driver_refuse (struct device *device, int result)
{
  for (;;) {
    struct pollfd wake = { device->wake_fd, POLLIN, 0 };
    eventfd_t wakes;
    bool is_closing;

    pthread_mutex_lock (&device->lock);
    queue_end_reads (device, result);
    queue_drop_changes (device);
    is_closing = device->is_closing;
    device->is_asleep = true;
    driver_deliver_and_unlock (device);
    if (is_closing)
      return;
    if (poll (&wake, 1, -1) > 0)
      eventfd_read (device->wake_fd, &wakes);
  }
}
