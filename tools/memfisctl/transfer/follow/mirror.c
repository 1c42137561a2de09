#include "tools/memfisctl/transfer/follow/mirror.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/checksum.h"
#include "engine/base/clock.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/transfer/follow/send.h"
#include "tools/memfisctl/transfer/sinks/replica.h"

/* A round costs each side a commit or two. */
#define ROUND_INTERVAL (200 * MILLISECOND)
#define IDLE_MILLISECONDS 1000
#define HEARTBEAT_INTERVAL (10 * SECOND)
#define FIRST_PAUSE (100 * MILLISECOND)
#define LONGEST_PAUSE (5 * SECOND)
#define COMPLAINT_INTERVAL (60 * SECOND)
#define FIRST_RETRY (10 * SECOND)
#define LONGEST_RETRY (3600 * SECOND)
#define REPAIR_ROUNDS 2

enum outcome {
  GOING_ON,
  COMPLETE,
  INCOMPLETE,
  INTERRUPTED, /* By what may pass. */
  OUTRUN,      /* The history has moved past the cursor. */
  REFUSED,
};

/* What outlasts the connections. */
struct mirror {
  const struct mirror_settings *settings;
  bool starts_anew;
  int64_t current_at; /* The copy has all changes up to then; or 0. */
  int64_t pause, complained_at;
  struct error trouble;
};

struct session {
  struct mirror *mirror;
  struct copy copy;
  struct plan plan;
  struct replica_sink replica;
  bool is_at_rest;   /* The saved state says that nothing is under way. */
  bool wants_repair; /* The copy lacked what a step needed. */
  uint64_t owed;
  int64_t retry_at, retry_pause;
};

static void
rest (int64_t time)
{
  const struct timespec pause = clock_to_timespec (MAX (time, 0));

  nanosleep (&pause, NULL);
}

static bool
excuse (void *context, const struct replica_step *note)
{
  struct session *session = context;
  const bool is_amiss = note->code == ENOENT || note->code == ENOTDIR ||
                        note->code == EEXIST || note->code == ELOOP;
  const bool lacks_folder = note->code == ENOTDIR || note->code == ELOOP;
  char *path = path_confine (note->path);
  char *slash = path != NULL ? strrchr (path, '/') : NULL;

  if (lacks_folder && slash != NULL)
    *slash = '\0';
  /* Later steps may have moved whatever a rename has left behind. */
  plan_owe (&session->plan,
            path == NULL || note->kind == REPLICA_RENAME ? "" : path);
  free (path);
  if (note->kind != REPLICA_RENAME &&
      !(is_amiss &&
        (note->kind == REPLICA_DRESS || note->kind == REPLICA_LINK)))
    return false;
  session->wants_repair = true;
  return true;
}

/* RESULT is the feed's, or 0. */
static enum outcome
judge (struct session *session, int result)
{
  struct mirror *mirror = session->mirror;
  const struct replica_sink *replica = &session->replica;

  if (replica->failure.code != 0) {
    error_set (&mirror->trouble, EIO, "%s: %s: %s", mirror->settings->to,
               replica->top, replica->failure.text);
    return replica->is_hopeless ? REFUSED : INTERRUPTED;
  }
  if (result == 0 && !session->copy.stopped)
    return GOING_ON;
  if (result == 0 || result == -ENOTCONN || result == -EAGAIN ||
      result == -ETIMEDOUT) {
    error_set (&mirror->trouble, EIO, "the source's memfisd does not answer");
    return INTERRUPTED;
  }
  plan_explain (session->plan.top, result);
  return result == -ESTALE ? OUTRUN : REFUSED;
}

/* Unless it IS_FINAL, more may be sent before the state is saved again. */
static void
save (struct session *session, bool is_final)
{
  struct copy_state state;

  session->owed = plan_list_owed (&session->plan);
  state = session->plan.state;
  if (!is_final)
    strcpy (state.blurred, CURSOR_UNKNOWN);
  replica_save (&session->replica, &state);
  replica_sync (&session->replica);
  session->is_at_rest = is_final;
}

/* The state may pass what was sent only once neither side can lose it. */
static enum outcome
commit (struct session *session, bool is_final)
{
  int result;

  replica_sync (&session->replica);
  if (!replica_settle (&session->replica))
    return judge (session, 0);
  result =
      is_final ? plan_conclude (&session->plan) : plan_secure (&session->plan);
  if (result == 0) {
    save (session, is_final);
    replica_settle (&session->replica);
  }
  return judge (session, result);
}

static void
reach (void *context, const char *path)
{
  struct session *session = context;

  stpcpy (session->plan.state.reached, path);
  /* A feed that has failed fails again when all has been sent. */
  if (replica_settle (&session->replica) && plan_secure (&session->plan) == 0) {
    replica_sync (&session->replica);
    save (session, false);
  }
}

static void
report (struct session *session, uint64_t changes, int64_t since)
{
  const struct mirror_settings *settings = session->mirror->settings;

  settings->report (
      settings->context,
      &(struct mirror_report){
          .changes = changes,
          .files = session->copy.files,
          .bytes = session->copy.bytes,
          .owed = session->owed,
          .behind = since != 0 ? MAX (clock_wall () - since, 0) : 0,
          .cursor = session->plan.state.cursor });
  session->copy.files = session->copy.bytes = 0;
  session->mirror->current_at = session->plan.state.time;
  session->mirror->pause = FIRST_PAUSE;
  session->mirror->complained_at = 0;
}

static enum outcome
copy_everything (struct session *session)
{
  struct plan *plan = &session->plan;
  char *after = must (strdup (plan->state.reached));
  enum outcome outcome;

  plan->marks.flags |= MARK_WHOLE;
  plan_send (plan, &(struct send_options){ *after != '\0' ? after : NULL, reach,
                                           session });
  free (after);
  plan->state.is_partial = false;
  outcome = commit (session, false);
  plan_turn (plan);
  if (outcome == GOING_ON)
    report (session, 0, plan->state.time);
  return outcome;
}

static bool
is_retry_due (const struct session *session)
{
  return session->wants_repair ||
         (session->owed > 0 && clock_monotonic () >= session->retry_at);
}

static enum outcome
do_round (struct session *session, bool is_final)
{
  struct plan *plan = &session->plan;
  const uint64_t failures = session->copy.failures;
  const int64_t start = clock_wall ();
  const bool retries = is_retry_due (session);
  enum outcome outcome;
  int result;

  if (session->is_at_rest)
    save (session, false);
  result = plan_read (plan);
  if (result < 0)
    return judge (session, result);
  if (retries)
    plan_retry (plan);
  session->wants_repair = false;
  plan_send (plan, &(struct send_options){ 0 });
  plan->state.time = start;
  /* With nothing sent, nothing can have moved from under it. */
  is_final |= plan->changes == 0 && !retries;
  outcome = commit (session, is_final);
  if (!is_final)
    plan_turn (plan);
  if (session->copy.failures > failures) {
    session->wants_repair = false;
    if (retries || session->retry_at < clock_monotonic ())
      session->retry_at = clock_monotonic () + session->retry_pause;
    if (retries)
      session->retry_pause = MIN (2 * session->retry_pause, LONGEST_RETRY);
  }
  if (session->owed == 0)
    session->retry_pause = FIRST_RETRY;
  if (outcome == GOING_ON)
    report (session, plan->changes, plan->changes > 0 ? plan->oldest : 0);
  return outcome;
}

static enum outcome
catch_up (struct session *session)
{
  enum outcome outcome = do_round (session, true);

  for (int i = 0;
       i < REPAIR_ROUNDS && outcome == GOING_ON && session->wants_repair; i++)
    outcome = do_round (session, true);
  if (outcome != GOING_ON)
    return outcome;
  if (session->owed > 0 && session->copy.failures == 0)
    fail ("%" PRIu64 " of the paths could not be copied", session->owed);
  return session->owed > 0 || session->copy.failures > 0 ? INCOMPLETE
                                                         : COMPLETE;
}

/* Returns the feed's error, or 0 when a round is due. */
static int
await_work (struct session *session)
{
  const int64_t start = clock_monotonic ();
  int result = 0;

  while (result == 0 && !is_retry_due (session) &&
         clock_monotonic () - start < HEARTBEAT_INTERVAL)
    result = plan_await (&session->plan, IDLE_MILLISECONDS);
  return MIN (result, 0);
}

static enum outcome
follow (struct session *session)
{
  for (;;) {
    const int64_t start = clock_monotonic ();
    enum outcome outcome = do_round (session, false);

    if (outcome == GOING_ON && session->is_at_rest)
      outcome = judge (session, await_work (session));
    if (outcome != GOING_ON)
      return outcome;
    rest (start + ROUND_INTERVAL - clock_monotonic ());
  }
}

static bool
is_at_or_below (const char *path, const char *folder)
{
  return *folder == '\0' || strcmp (path, folder) == 0 ||
         path_is_below (path, folder);
}

/* Any address may lead back here, so memfisd is asked who it is. */
static bool
overlaps (const struct session *session)
{
  struct replica_sink source = { .link = link_to_store (session->plan.store),
                                 .top = session->plan.top };
  struct copy_state state = { 0 };
  struct copy copy = { 0 };
  const bool is_same = replica_open (&source, &copy, &state) &&
                       source.server == session->replica.server;

  source.sink.finish (&source.sink);
  source.link->free (source.link);
  state_clear (&state);
  return is_same && (is_at_or_below (source.place, session->replica.place) ||
                     is_at_or_below (session->replica.place, source.place));
}

static enum outcome
refuse (struct session *session, const char *why)
{
  error_set (&session->mirror->trouble, EINVAL, "%s: %s", session->replica.top,
             why);
  return REFUSED;
}

static enum outcome
find_place (struct session *session)
{
  struct mirror *mirror = session->mirror;
  struct plan *plan = &session->plan;
  char origin[MEMFIS_CURSOR_SIZE];
  struct memfis_info info;
  bool is_ours;
  int result;

  if (memfis_info (plan->store, &info) < 0)
    return judge (session, -errno);
  snprintf (origin, sizeof origin, "mirror-%016" PRIx64 "-%08" PRIx32,
            info.volume_id, checksum_extend (0, plan->top, strlen (plan->top)));
  is_ours =
      session->replica.has_state && strcmp (plan->state.origin, origin) == 0;
  if (overlaps (session))
    return refuse (session,
                   "the copy and its source may not lie in each other");
  /* One that has been emptied and disowned is no longer this mirror's either.
   */
  if (!is_ours && !mirror->starts_anew &&
      (session->replica.names > 0 || mirror->current_at != 0))
    return refuse (session, "it is not a mirror of that folder; --anew makes "
                            "it one, and deletes what else it has");
  result = is_ours && !mirror->starts_anew ? plan_resume (plan) : -ESTALE;
  if (result == -ESTALE) {
    if (is_ours && !mirror->starts_anew)
      fail ("the source no longer has all changes since the last run, so "
            "everything is compared");
    state_clear (&plan->state);
    memcpy (plan->state.origin, origin, sizeof origin);
    plan->state.is_partial = true;
    plan->state.time = clock_wall ();
    result = plan_begin (plan);
  }
  if (result < 0)
    return judge (session, result);
  save (session, false);
  if (replica_settle (&session->replica))
    mirror->starts_anew = false;
  return judge (session, 0);
}

static enum outcome
run_session (struct mirror *mirror, struct memfis *store, const char *top)
{
  const struct mirror_settings *settings = mirror->settings;
  struct session session = {
    .mirror = mirror,
    .copy = { .sink = &session.replica.sink },
    .plan = { &session.copy, store, .top = top },
    .replica = { .link = settings->link,
                 .top = settings->to_path,
                 .excuse = excuse,
                 .excuser = &session },
    .retry_pause = FIRST_RETRY,
  };
  enum outcome outcome =
      replica_open (&session.replica, &session.copy, &session.plan.state)
          ? find_place (&session)
          : judge (&session, 0);

  if (outcome == GOING_ON && session.plan.state.is_partial) {
    const bool had_owed = session.owed > 0;

    outcome = copy_everything (&session);
    session.retry_at = had_owed ? 0 : clock_monotonic () + FIRST_RETRY;
  }
  if (outcome == GOING_ON)
    outcome = settings->follows ? follow (&session) : catch_up (&session);
  copy_finish (&session.copy);
  plan_clear (&session.plan);
  return outcome;
}

static enum outcome
connect_and_run (struct mirror *mirror)
{
  struct memfis *store = memfis_connect (mirror->settings->run_dir);
  enum outcome outcome = INTERRUPTED;
  char *top;

  if (store == NULL) {
    error_set (&mirror->trouble, errno, "%s", memfis_error (NULL));
    return INTERRUPTED;
  }
  message_listen_to (store);
  top = path_canonical (store, mirror->settings->path);
  if (top != NULL)
    outcome = run_session (mirror, store, top);
  else if (errno != ENOTCONN) {
    fail_in_store (mirror->settings->path, errno);
    outcome = REFUSED;
  }
  free (top);
  message_listen_to (NULL);
  memfis_disconnect (store);
  return outcome;
}

static void
complain (struct mirror *mirror)
{
  const int64_t now = clock_monotonic ();

  if (mirror->trouble.code == 0 ||
      (mirror->complained_at != 0 &&
       now - mirror->complained_at < COMPLAINT_INTERVAL))
    return;
  mirror->complained_at = now;
  if (mirror->current_at == 0)
    fail ("%s; trying again", mirror->trouble.text);
  else
    fail ("%s; trying again, up to %.0f s behind", mirror->trouble.text,
          (double)(clock_wall () - mirror->current_at) / SECOND);
}

bool
mirror_run (const struct mirror_settings *settings)
{
  struct mirror mirror = { settings, settings->starts_anew,
                           .pause = FIRST_PAUSE };

  for (;;) {
    enum outcome outcome;

    mirror.trouble.code = 0;
    outcome = connect_and_run (&mirror);
    if (!settings->follows || outcome == REFUSED) {
      if (mirror.trouble.code != 0)
        fail ("%s", mirror.trouble.text);
      return outcome == COMPLETE;
    }
    complain (&mirror);
    rest (mirror.pause);
    mirror.pause = MIN (2 * mirror.pause, LONGEST_PAUSE);
  }
}
