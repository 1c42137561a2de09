#include "tools/memfisd/mount/notifier.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/bytes.h"
#include "engine/base/checksum.h"
#include "engine/base/clock.h"

/* How long the thread leaves a change to the front end that made it. */
#define SEND_DELAY (10 * MILLISECOND)
#define RECENT_SLOTS 32
/* A collision costs a notification. */
#define MISS_SLOTS (256 * 1024)

/* Each record is an id and a name with its NUL; "" stands for the inode. */
struct batch {
  char *records;
  size_t length;
  int64_t dropped_at; /* When a change last found no room; otherwise 0. */
  uint64_t recent_ids[RECENT_SLOTS]; /* Some inodes that it holds already. */
};

struct notifier {
  struct notifier_config config;
  pthread_t thread;

  pthread_mutex_t send_lock; /* Taken before LOCK.  Guards SPARE_RECORDS. */
  char *spare_records;

  pthread_mutex_t lock;
  pthread_cond_t wakeup;
  struct batch queued;
  uint64_t changes, changes_sent;
  bool thread_is_idle;
  bool stopping;

  /* By folder and name: the second until which a miss may be remembered. */
  _Atomic uint32_t misses[MISS_SLOTS];
};

static _Atomic uint32_t *
miss_slot (struct notifier *notifier, uint64_t id, const char *name)
{
  return &notifier->misses[checksum_extend ((uint32_t)id, name, strlen (name)) %
                           MISS_SLOTS];
}

void
notifier_expect_miss (struct notifier *notifier, uint64_t id, const char *name)
{
  *miss_slot (notifier, id, name) =
      (uint32_t)((clock_monotonic () + 2 * notifier->config.expiry) / SECOND +
                 1);
}

static bool
may_be_missed (struct notifier *notifier, uint64_t id, const char *name)
{
  const uint32_t until = *miss_slot (notifier, id, name);

  return until != 0 && clock_monotonic () / SECOND <= until;
}

static bool
add_record (struct notifier *notifier, uint64_t id, const char *name)
{
  struct batch *batch = &notifier->queued;
  size_t name_size = strlen (name) + 1;

  notifier->changes++;
  if (batch->length + sizeof id + name_size > notifier->config.queue_bytes) {
    batch->dropped_at = clock_monotonic ();
    return false;
  }
  store_le64 (batch->records + batch->length, id);
  memcpy (batch->records + batch->length + sizeof id, name, name_size);
  batch->length += sizeof id + name_size;
  return true;
}

static bool
is_filling_up (const struct notifier *notifier)
{
  return notifier->queued.length > notifier->config.queue_bytes / 8;
}

void
notifier_changed (void *context, uint64_t id, const char *name,
                  bool child_was_held)
{
  struct notifier *notifier = context;
  uint64_t *recent = &notifier->queued.recent_ids[id % RECENT_SLOTS];

  pthread_mutex_lock (&notifier->lock);
  if (name != NULL && (child_was_held || may_be_missed (notifier, id, name)))
    add_record (notifier, id, name);
  if (*recent != id && add_record (notifier, id, ""))
    *recent = id;
  if (notifier->thread_is_idle || is_filling_up (notifier))
    pthread_cond_signal (&notifier->wakeup);
  pthread_mutex_unlock (&notifier->lock);
}

static void
send_batch (const struct notifier_config *config, const struct batch *batch)
{
  for (size_t next = 0; next < batch->length;) {
    const char *name = batch->records + next + sizeof (uint64_t);

    config->forget (config->context, load_le64 (batch->records + next),
                    *name != '\0' ? name : NULL);
    next += sizeof (uint64_t) + strlen (name) + 1;
  }
  if (batch->dropped_at != 0) {
    struct timespec end =
        clock_to_timespec (batch->dropped_at + config->expiry);

    while (clock_nanosleep (CLOCK_MONOTONIC, TIMER_ABSTIME, &end, NULL) ==
           EINTR)
      continue;
    config->recover (config->context);
  }
}

/* Called and returns with both locks held. */
static void
send_queued (struct notifier *notifier)
{
  struct batch batch = notifier->queued;
  uint64_t changes = notifier->changes;

  notifier->queued = (struct batch){ .records = notifier->spare_records };
  notifier->spare_records = batch.records;
  pthread_mutex_unlock (&notifier->lock);
  send_batch (&notifier->config, &batch);
  pthread_mutex_lock (&notifier->lock);
  notifier->changes_sent = changes;
}

void
notifier_drain (void *context)
{
  struct notifier *notifier = context;
  uint64_t wanted;
  bool is_done;

  pthread_mutex_lock (&notifier->lock);
  wanted = notifier->changes;
  is_done = notifier->changes_sent == wanted;
  pthread_mutex_unlock (&notifier->lock);
  if (is_done)
    return;

  pthread_mutex_lock (&notifier->send_lock);
  pthread_mutex_lock (&notifier->lock);
  if (notifier->changes_sent < wanted)
    send_queued (notifier);
  pthread_mutex_unlock (&notifier->lock);
  pthread_mutex_unlock (&notifier->send_lock);
}

static void *
run_notifier (void *argument)
{
  struct notifier *notifier = argument;

  pthread_setname_np (pthread_self (), "mount-notifier");
  pthread_mutex_lock (&notifier->lock);
  while (!notifier->stopping) {
    if (notifier->changes_sent == notifier->changes) {
      notifier->thread_is_idle = true;
      pthread_cond_wait (&notifier->wakeup, &notifier->lock);
      notifier->thread_is_idle = false;
    }
    if (!notifier->stopping && !is_filling_up (notifier))
      clock_wait_until (&notifier->wakeup, &notifier->lock,
                        clock_monotonic () + SEND_DELAY);
    pthread_mutex_unlock (&notifier->lock);
    notifier_drain (notifier);
    pthread_mutex_lock (&notifier->lock);
  }
  pthread_mutex_unlock (&notifier->lock);
  return NULL;
}

static void
free_notifier (struct notifier *notifier)
{
  pthread_cond_destroy (&notifier->wakeup);
  pthread_mutex_destroy (&notifier->lock);
  pthread_mutex_destroy (&notifier->send_lock);
  free (notifier->queued.records);
  free (notifier->spare_records);
  free (notifier);
}

int
notifier_start (struct notifier **started, const struct notifier_config *config)
{
  struct notifier *notifier = calloc (1, sizeof *notifier);
  int result = -ENOMEM;

  if (notifier == NULL)
    return result;
  notifier->config = *config;
  pthread_mutex_init (&notifier->send_lock, NULL);
  pthread_mutex_init (&notifier->lock, NULL);
  pthread_cond_init (&notifier->wakeup, NULL);
  notifier->queued.records = malloc (config->queue_bytes);
  notifier->spare_records = malloc (config->queue_bytes);
  if (notifier->queued.records != NULL && notifier->spare_records != NULL)
    result = -pthread_create (&notifier->thread, NULL, run_notifier, notifier);
  if (result < 0)
    free_notifier (notifier);
  else
    *started = notifier;
  return result;
}

void
notifier_stop (struct notifier *notifier)
{
  if (notifier == NULL)
    return;
  pthread_mutex_lock (&notifier->lock);
  notifier->stopping = true;
  pthread_cond_signal (&notifier->wakeup);
  pthread_mutex_unlock (&notifier->lock);
  pthread_join (notifier->thread, NULL);
  free_notifier (notifier);
}
