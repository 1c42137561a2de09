#include "tools/memfisd/mount/crew.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fuse.h>
#include <poll.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"

#define SPIN_TIME (50 * MICROSECOND)
#define LOST_CORE_TIME (500 * MICROSECOND)
#define SPIN_PAUSE_FACTOR 20
#define TAKEOVER_TIME MILLISECOND
#define OPCODE_TMPFILE 51

struct worker {
  struct crew *crew;
  pthread_t thread;
  void *scratch;
  struct fuse_buf request;
};

struct crew {
  struct fuse_session *session;
  void (*ended) (void *context, int result);
  void *context;
  int stop_event;
  atomic_uint answering;

  /* These three belong to the thread that is reading. */
  bool should_spin; /* The last request came soon after the one before. */
  int64_t spin_pause_end;
  uint32_t last_caller;

  pthread_mutex_t lock;
  pthread_cond_t deputy_wakeup, deputy_wanted;
  bool stopping;
  bool has_reader;
  uint64_t requests; /* Read so far. */
  /* One idle thread, the deputy, watches for the reader to stay away. */
  bool has_deputy;
  bool deputy_is_parked; /* Until the next request. */
  bool is_delegated;

  size_t count;
  struct worker all[CREW_SIZE];
};

static _Thread_local void *own_scratch;

void *
crew_scratch (void)
{
  return own_scratch;
}

void
crew_delegate (struct crew *crew)
{
  bool is_needed;

  pthread_mutex_lock (&crew->lock);
  is_needed = !crew->has_reader && !crew->is_delegated;
  if (is_needed)
    crew->is_delegated = true;
  pthread_mutex_unlock (&crew->lock);
  if (is_needed)
    pthread_cond_signal (&crew->deputy_wakeup);
}

static void
serve_as_deputy (struct crew *crew)
{
  crew->has_deputy = true;
  while (!crew->stopping && !crew->is_delegated) {
    uint64_t seen = crew->requests;

    if (clock_wait_until (&crew->deputy_wakeup, &crew->lock,
                          clock_monotonic () + TAKEOVER_TIME) == 0 ||
        crew->requests != seen || crew->stopping)
      continue;
    if (!crew->has_reader)
      break;
    crew->deputy_is_parked = true;
    pthread_cond_wait (&crew->deputy_wakeup, &crew->lock);
    crew->deputy_is_parked = false;
  }
  crew->has_deputy = false;
  pthread_cond_signal (&crew->deputy_wanted);
}

/* Returns once this thread is the reader, or false if it is time to stop. */
static bool
take_turn (struct crew *crew)
{
  bool stopping;

  pthread_mutex_lock (&crew->lock);
  while (!crew->stopping && crew->has_reader) {
    if (crew->has_deputy)
      pthread_cond_wait (&crew->deputy_wanted, &crew->lock);
    else
      serve_as_deputy (crew);
  }
  crew->has_reader = true;
  crew->is_delegated = false;
  stopping = crew->stopping;
  pthread_mutex_unlock (&crew->lock);
  return !stopping;
}

static void
end_turn (struct crew *crew)
{
  pthread_mutex_lock (&crew->lock);
  crew->has_reader = false;
  crew->requests++;
  if (crew->deputy_is_parked)
    pthread_cond_signal (&crew->deputy_wakeup);
  pthread_mutex_unlock (&crew->lock);
}

/* False if it is time to stop. */
static bool
wait_for_request (const struct crew *crew)
{
  struct pollfd events[] = {
    { .fd = crew->stop_event, .events = POLLIN },
    { .fd = fuse_session_fd (crew->session), .events = POLLIN },
  };

  return poll (events, 2, -1) < 0 || events[0].revents == 0;
}

/* A thread that yields to a busy program loses the core for a whole time slice,
 * where one that sleeps is woken at once.  So polling then pauses.
 */
static void
spin_once (struct crew *crew, int64_t now)
{
  int64_t away;

  sched_yield ();
  away = clock_monotonic () - now;
  if (away > LOST_CORE_TIME)
    crew->spin_pause_end = now + MIN (SPIN_PAUSE_FACTOR * away, SECOND);
}

/* Returns 1 with a request, 0 at the end of the session, or an error. */
static int
read_request (struct crew *crew, struct fuse_buf *request, bool *was_queued)
{
  int64_t start = clock_monotonic ();

  for (*was_queued = true;; *was_queued = false) {
    int result = fuse_session_receive_buf (crew->session, request);
    int64_t now = clock_monotonic ();
    bool is_soon = now - start < SPIN_TIME;

    if (result != -EAGAIN && result != -EINTR) {
      crew->should_spin = is_soon;
      return result > 0 ? 1 : result;
    }
    if (crew->should_spin && is_soon && now >= crew->spin_pause_end)
      spin_once (crew, now);
    else if (!wait_for_request (crew))
      return 0;
  }
}

/* Whether REQUEST comes from another program than the one before. */
static bool
is_new_caller (struct crew *crew, const struct fuse_buf *request)
{
  const struct fuse_in_header *header = request->mem;

  if (header->pid == 0 || header->pid == crew->last_caller)
    return false;
  crew->last_caller = header->pid;
  return true;
}

/* libfuse knows TMPFILE only from 3.17.  It has the bytes of a CREATE, so a
 * flag is to tell them apart.  overlayfs does not set that one.
 */
static void
translate (const struct fuse_buf *request)
{
  struct fuse_in_header *header = request->mem;

  if (header->opcode != OPCODE_TMPFILE)
    return;
  header->opcode = FUSE_CREATE;
  ((struct fuse_create_in *)(header + 1))->flags |= O_TMPFILE;
}

/* Returns whether it was the first to ask. */
static bool
ask_to_stop (struct crew *crew)
{
  bool is_first;

  pthread_mutex_lock (&crew->lock);
  is_first = !crew->stopping;
  crew->stopping = true;
  pthread_cond_broadcast (&crew->deputy_wakeup);
  pthread_cond_broadcast (&crew->deputy_wanted);
  pthread_mutex_unlock (&crew->lock);
  eventfd_write (crew->stop_event, 1);
  return is_first;
}

static void
report_end (struct crew *crew, int result)
{
  while (crew->answering > 0)
    usleep (TAKEOVER_TIME / MICROSECOND);
  crew->ended (crew->context, result);
}

static void *
run_worker (void *argument)
{
  struct worker *worker = argument;
  struct crew *crew = worker->crew;

  pthread_setname_np (pthread_self (), "mount");
  own_scratch = worker->scratch;
  while (take_turn (crew)) {
    bool was_queued, is_crowded;
    int result = read_request (crew, &worker->request, &was_queued);

    if (result <= 0) {
      if (ask_to_stop (crew))
        report_end (crew, result);
      break;
    }
    is_crowded = is_new_caller (crew, &worker->request) && was_queued;
    crew->answering++;
    end_turn (crew);
    if (is_crowded)
      crew_delegate (crew);
    translate (&worker->request);
    fuse_session_process_buf (crew->session, &worker->request);
    crew->answering--;
  }
  return NULL;
}

static int
add_worker (struct crew *crew)
{
  struct worker *worker = &crew->all[crew->count];
  int result;

  worker->crew = crew;
  worker->scratch = malloc (CREW_SCRATCH_SIZE);
  if (worker->scratch == NULL)
    return -ENOMEM;
  result = -pthread_create (&worker->thread, NULL, run_worker, worker);
  if (result < 0)
    free (worker->scratch);
  else
    crew->count++;
  return result;
}

int
crew_start (struct crew **started, struct fuse_session *session,
            void (*ended) (void *context, int result), void *context)
{
  struct crew *crew = calloc (1, sizeof *crew);
  int device = fuse_session_fd (session);
  int result = 0;

  if (crew == NULL)
    return -ENOMEM;
  *started = crew;
  crew->session = session;
  crew->ended = ended;
  crew->context = context;
  pthread_mutex_init (&crew->lock, NULL);
  pthread_cond_init (&crew->deputy_wakeup, NULL);
  pthread_cond_init (&crew->deputy_wanted, NULL);
  crew->stop_event = eventfd (0, EFD_CLOEXEC);
  if (crew->stop_event < 0 ||
      fcntl (device, F_SETFL, fcntl (device, F_GETFL) | O_NONBLOCK) < 0)
    result = -errno;
  while (result == 0 && crew->count < CREW_SIZE)
    result = add_worker (crew);
  if (result < 0) {
    crew_stop (crew);
    *started = NULL;
  }
  return result;
}

void
crew_stop (struct crew *crew)
{
  if (crew == NULL)
    return;
  ask_to_stop (crew);
  for (size_t i = 0; i < crew->count; i++) {
    pthread_join (crew->all[i].thread, NULL);
    free (crew->all[i].scratch);
    free (crew->all[i].request.mem);
  }
  if (crew->stop_event >= 0)
    close (crew->stop_event);
  pthread_cond_destroy (&crew->deputy_wanted);
  pthread_cond_destroy (&crew->deputy_wakeup);
  pthread_mutex_destroy (&crew->lock);
  free (crew);
}
