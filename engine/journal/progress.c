/* How the journal's threads ask each other for work, and wait for it. */

#include <errno.h>

#include "engine/base/clock.h"
#include "engine/journal/internal.h"

/* On its thread's stack. */
struct sleeper {
  struct sleeper *next;
  uint64_t ticket;
  pthread_mutex_t lock; /* For the rest. */
  pthread_cond_t woken;
  bool is_woken, is_durable;
};

static void
wake_all (struct sleeper *sleeper, uint64_t durable)
{
  while (sleeper != NULL) {
    struct sleeper *next = sleeper->next;

    pthread_mutex_lock (&sleeper->lock);
    sleeper->is_woken = true;
    sleeper->is_durable = sleeper->ticket <= durable;
    pthread_cond_signal (&sleeper->woken);
    pthread_mutex_unlock (&sleeper->lock);
    sleeper = next;
  }
}

/* First comes one who will make the next commit. */
void
sleepers_wake (struct journal *journal)
{
  const uint64_t durable = journal->durable;
  struct sleeper **link = &journal->sleepers, *successor = NULL,
                 *satisfied = NULL;

  while (*link != NULL) {
    struct sleeper *sleeper = *link;
    struct sleeper **list =
        sleeper->ticket <= durable ? &satisfied : &successor;

    if (list == &successor && successor != NULL) {
      link = &sleeper->next;
      continue;
    }
    *link = sleeper->next;
    sleeper->next = *list;
    *list = sleeper;
  }
  if (successor == NULL && satisfied == NULL)
    return;
  pthread_mutex_unlock (journal->lock);
  wake_all (successor, durable);
  wake_all (satisfied, durable);
  pthread_mutex_lock (journal->lock);
}

bool
sleepers_join (struct journal *journal, uint64_t ticket)
{
  struct sleeper sleeper = { .next = journal->sleepers,
                             .ticket = ticket,
                             .lock = PTHREAD_MUTEX_INITIALIZER,
                             .woken = PTHREAD_COND_INITIALIZER };

  journal->sleepers = &sleeper;
  pthread_mutex_unlock (journal->lock);
  pthread_mutex_lock (&sleeper.lock);
  while (!sleeper.is_woken)
    pthread_cond_wait (&sleeper.woken, &sleeper.lock);
  pthread_mutex_unlock (&sleeper.lock);
  return sleeper.is_durable; // NOLINT: its waker has unlinked it
}

int
journal_failure (struct journal *journal)
{
  const int failure =
      atomic_load_explicit (&journal->failure, memory_order_relaxed);

  return failure < 0 ? failure : device_failure (journal->device);
}

void
journal_fail (struct journal *journal, int result)
{
  /* The device reports its own failures. */
  if (journal_failure (journal) == 0)
    log_line (journal->logger, LOG_LEVEL_ERROR,
              "%s; the store is now read-only",
              result == -ESTALE ? "another manager has taken the volume"
                                : strerror (-result));
  if (journal->failure == 0)
    journal->failure = result;
  wake_all (journal->sleepers, journal->durable);
  journal->sleepers = NULL;
  pthread_cond_broadcast (&journal->progress);
}

void
commit_request (struct journal *journal, uint64_t ticket)
{
  if (journal->requested >= ticket)
    return;
  journal->requested = ticket;
  pthread_cond_signal (&journal->commit_wanted);
}

void
journal_await_progress (struct journal *journal, uint64_t ticket,
                        int64_t deadline)
{
  commit_request (journal, ticket);
  clock_wait_until (&journal->progress, journal->lock, deadline);
}

uint64_t
checkpoint_request (struct journal *journal)
{
  journal->checkpoints_wanted = journal->checkpoints_begun + 1;
  pthread_cond_signal (&journal->checkpoint_wanted);
  return journal->checkpoints_wanted;
}

void
maintenance_begin (struct journal *journal)
{
  while (journal->is_in_maintenance)
    pthread_cond_wait (&journal->progress, journal->lock);
  journal->is_in_maintenance = true;
}

void
maintenance_end (struct journal *journal)
{
  journal->is_in_maintenance = false;
  pthread_cond_broadcast (&journal->progress);
}
