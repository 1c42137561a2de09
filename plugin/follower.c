#include "plugin/follower.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"

#define INTERVAL (250 * MILLISECOND)

struct follower {
  struct volume *volume;
  struct ledger *ledger;
  pthread_t thread;
  pthread_mutex_t lock; /* For reading the ledger, and all below. */
  pthread_cond_t stop_wanted;
  bool is_stopping;
};

static void
read_ledger (struct follower *follower)
{
  struct ledger *ledger = follower->ledger;
  struct ledger_entry entry;

  for (size_t i = 0; i < LEDGER_ENTRIES && ledger_read (ledger, &entry); i++)
    volume_note (follower->volume, &entry);
  for (unsigned kind = 0; kind < LEDGER_KINDS; kind++)
    if (ledger->spilt_requests[kind] != 0)
      volume_note_sum (follower->volume, kind,
                       atomic_exchange (&ledger->spilt_requests[kind], 0),
                       atomic_exchange (&ledger->spilt_bytes[kind], 0));
}

void
follower_catch_up (struct follower *follower)
{
  pthread_mutex_lock (&follower->lock);
  read_ledger (follower);
  pthread_mutex_unlock (&follower->lock);
}

static void *
follow (void *context)
{
  struct follower *follower = context;

  pthread_mutex_lock (&follower->lock);
  while (!follower->is_stopping) {
    read_ledger (follower);
    clock_wait_until (&follower->stop_wanted, &follower->lock,
                      clock_monotonic () + INTERVAL);
  }
  pthread_mutex_unlock (&follower->lock);
  return NULL;
}

static int
hand_over (struct follower *follower, int socket, struct handover *handover)
{
  const bool is_first = handover->ledger < 0;

  if (is_first && (handover->ledger = ledger_create ()) < 0)
    return handover->ledger;
  follower->ledger = ledger_map (handover->ledger);
  if (follower->ledger == NULL)
    return -errno;
  return is_first ? handover_send (socket, handover) : 0;
}

int
follower_start (struct follower **started, struct volume **volume,
                const struct settings *settings, volume_fence *fence,
                void *context, struct error *error)
{
  struct follower *follower = calloc (1, sizeof *follower);
  struct handover handover = { -1, -1 };
  int result;

  if (follower == NULL)
    return error_set (error, ENOMEM, "out of memory");
  pthread_mutex_init (&follower->lock, NULL);
  pthread_cond_init (&follower->stop_wanted, NULL);
  handover_receive (settings->handover, true, &handover);
  /* That descriptor stays open, so that our own I/O is under its lock. */
  result =
      volume_open (volume, settings, &handover.volume, fence, context, error);
  if (result == 0) {
    follower->volume = *volume;
    result = hand_over (follower, settings->handover, &handover);
    if (result == 0)
      result = -pthread_create (&follower->thread, NULL, follow, follower);
    if (result < 0)
      error_set (error, -result, "cannot hand the volume over: %s",
                 strerror (-result));
  }
  if (handover.ledger >= 0)
    close (handover.ledger);
  if (result < 0) {
    ledger_unmap (follower->ledger);
    free (follower);
    return result;
  }
  *started = follower;
  return 0;
}

void
follower_stop (struct follower *follower)
{
  pthread_mutex_lock (&follower->lock);
  follower->is_stopping = true;
  pthread_cond_signal (&follower->stop_wanted);
  pthread_mutex_unlock (&follower->lock);
  pthread_join (follower->thread, NULL);
  ledger_unmap (follower->ledger);
  free (follower);
}
