#include "engine/cluster/router/vigil.h"

#include "engine/base/cause.h"

#define FIRST_PAUSE MILLISECOND
#define LONGEST_PAUSE (50 * MILLISECOND)
#define DOUBT_INTERVAL (100 * MILLISECOND)
#define LONG_CALL_FACTOR 20
/* For an answer, once the node is stopping. */
#define LAST_PATIENCE (2 * SECOND)

static void
doubt_map (struct router *router)
{
  const int64_t now = clock_monotonic ();
  int64_t last = router->doubted;

  if (router->doubt != NULL && now - last > DOUBT_INTERVAL &&
      atomic_compare_exchange_strong (&router->doubted, &last, now))
    router->doubt (router->context);
}

/* A call that has waited for this node to hand its shard over is about to be
 * answered, however long that took.
 */
static bool
is_overdue_to_stop (const struct router *router)
{
  const int64_t since = router->gave_up;

  return since != 0 && clock_monotonic () - since > LAST_PATIENCE;
}

static bool
gives_up (void *context)
{
  struct vigil *vigil = context;
  const struct router *router = vigil->router;
  const int64_t waited = stopwatch_read (&vigil->watch);

  if (vigil->asked != NULL &&
      router->shards[vigil->shard].owner != vigil->asked)
    return true;
  if (waited > LAST_PATIENCE && is_overdue_to_stop (router))
    return true;
  return waited / (vigil->may_take_long ? LONG_CALL_FACTOR : 1) >
         vigil->patience;
}

struct lane_waiter
vigil_waiter (struct vigil *vigil, const struct peer *asked)
{
  vigil->asked = asked;
  return (struct lane_waiter){ gives_up, vigil };
}

int
vigil_pause (struct vigil *vigil)
{
  struct router *router = vigil->router;
  const int64_t waited = stopwatch_read (&vigil->watch);
  /* A long call whose owner has just died waits for the next one too. */
  const int64_t since = vigil->may_take_long && vigil->pause == 0 ? waited : 0;

  if (vigil->patience < 0)
    return -EWOULDBLOCK;
  vigil->watch.elapsed -= since;
  if (waited - since > vigil->patience ||
      (vigil->pause == LONGEST_PAUSE && is_overdue_to_stop (router)))
    return cause_refuse (ETIMEDOUT, "no node answers for that shard");
  vigil->pause = MIN (MAX (2 * vigil->pause, FIRST_PAUSE), LONGEST_PAUSE);
  doubt_map (router);
  pthread_mutex_lock (&router->lock);
  clock_wait_until (&router->news, &router->lock,
                    clock_monotonic () + vigil->pause);
  pthread_mutex_unlock (&router->lock);
  return 0;
}
