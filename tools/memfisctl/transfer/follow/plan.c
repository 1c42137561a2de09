#include "tools/memfisctl/transfer/follow/plan.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"

#define EVENT_BYTES (256 * KIB)
/* What the copy has there need not be what the source had at the cursor. */
#define VAGUE (MARK_WHOLE | MARK_WHOLE_SENT | MARK_OWED)

struct listing {
  struct text *paths;
  const char *folder;
  uint64_t count;
};

typedef void event_handler (struct plan *plan,
                            const struct memfis_event *event);

static int
fetch (struct plan *plan, const char *since, int milliseconds)
{
  if (plan->events == NULL)
    plan->events = must (malloc (EVENT_BYTES));
  return memfis_changes (plan->store, plan->top, since, milliseconds,
                         plan->events, EVENT_BYTES) < 0
             ? -errno
             : 0;
}

/* Moves CURSOR to the present. */
static int
read_events (struct plan *plan, char cursor[MEMFIS_CURSOR_SIZE],
             event_handler *handle)
{
  const struct memfis_event *event;
  int milliseconds = 0;

  do {
    const int result = fetch (plan, cursor, milliseconds);

    if (result < 0)
      return result;
    for (event = plan->events; !memfis_event_is_last (event);
         event = memfis_event_next (event))
      handle (plan, event);
    memcpy (cursor, event->cursor, MEMFIS_CURSOR_SIZE);
    /* What is left is durable, so it takes no commit. */
    milliseconds = 1;
  } while (event->kind == MEMFIS_EVENT_MORE);
  return 0;
}

int
plan_secure (struct plan *plan)
{
  return fetch (plan, plan->state.cursor, 0);
}

int
plan_begin (struct plan *plan)
{
  const int result = fetch (plan, NULL, 0);

  if (result < 0)
    return result;
  memcpy (plan->state.cursor, plan->events->cursor, MEMFIS_CURSOR_SIZE);
  memcpy (plan->state.blurred, plan->events->cursor, MEMFIS_CURSOR_SIZE);
  plan->marks.flags = MARK_WHOLE;
  return 0;
}

int
plan_resume (struct plan *plan)
{
  struct copy_state *state = &plan->state;
  int result = fetch (plan, state->cursor, 0);

  if (result == 0 && strcmp (state->blurred, CURSOR_UNKNOWN) == 0) {
    result = fetch (plan, NULL, 0);
    if (result == 0)
      memcpy (state->blurred, plan->events->cursor, MEMFIS_CURSOR_SIZE);
  }
  for (size_t at = 0; at < state->owed.length;
       at += strlen (state->owed.bytes + at) + 1) {
    char *path = path_confine (state->owed.bytes + at);

    if (path != NULL)
      plan_owe (plan, path);
    free (path);
  }
  return result;
}

static unsigned
flags_at (struct plan *plan, const char *path)
{
  const struct mark *mark = marks_find (&plan->marks, path);

  return mark != NULL ? mark->flags : 0;
}

static bool
is_vague (struct plan *plan, const char *path)
{
  return ((marks_above (&plan->marks, path) | flags_at (plan, path)) & VAGUE) !=
         0;
}

static void
mark (struct plan *plan, const char *path, unsigned flag)
{
  if ((marks_above (&plan->marks, path) & MARK_WHOLE) == 0)
    marks_get (&plan->marks, path)->flags |= flag;
}

/* Any change to a name in the copy changes its folder's time. */
static void
mark_folder_of (struct plan *plan, const char *path)
{
  const char *slash = strrchr (path, '/');
  char *folder =
      must (strndup (path, slash != NULL ? (size_t)(slash - path) : 0));

  mark (plan, folder, MARK_DRESS);
  free (folder);
}

static void
mark_whole (struct plan *plan, const char *path)
{
  mark (plan, path, MARK_WHOLE);
  mark_folder_of (plan, path);
}

static void
send_step (struct plan *plan, uint8_t kind, const char *path, const char *other)
{
  copy_step (plan->copy, &(struct replica_step){
                             .kind = kind, .path = path, .other = other });
  mark_folder_of (plan, path);
}

static unsigned
send_again (unsigned flags)
{
  return flags | (flags & MARK_DRESS_SENT ? MARK_DRESS : 0) |
         (flags & MARK_WHOLE_SENT ? MARK_WHOLE : 0);
}

static void
take_rename (struct plan *plan, const char *from, const char *to,
             bool is_blurred)
{
  struct mark moved, *place;

  if (is_blurred || is_vague (plan, from) ||
      (marks_above (&plan->marks, to) & VAGUE) != 0) {
    mark_whole (plan, from);
    mark_whole (plan, to);
    return;
  }
  send_step (plan, REPLICA_RENAME, to, from);
  mark_folder_of (plan, from);
  moved = marks_take (marks_find (&plan->marks, from));
  marks_change (&moved, send_again);
  plan->may_split_links |= moved.children != NULL;
  place = marks_get (&plan->marks, to);
  marks_clear (place);
  place->flags = moved.flags;
  place->children = moved.children;
  /* The copy of a read-only folder has to be opened to be moved. */
  place->flags |= MARK_DRESS;
}

static void
take_event (struct plan *plan, const struct memfis_event *event)
{
  const char *path = memfis_event_path (event);
  const bool is_blurred = strcmp (event->cursor, plan->state.blurred) <= 0;
  const bool is_new_folder =
      event->kind == MEMFIS_EVENT_CREATED && S_ISDIR (event->type);

  if (plan->changes++ == 0)
    plan->oldest = event->time;
  if (event->kind == MEMFIS_EVENT_RENAMED)
    take_rename (plan, memfis_event_from (event), path, is_blurred);
  else if (event->kind == MEMFIS_EVENT_ATTRIBUTES)
    mark (plan, path,
          flags_at (plan, path) & MARK_OWED ? MARK_WHOLE : MARK_DRESS);
  else if ((event->kind != MEMFIS_EVENT_REMOVED && !is_new_folder) ||
           is_blurred || is_vague (plan, path))
    mark_whole (plan, path);
  else {
    marks_clear (marks_find (&plan->marks, path));
    send_step (plan, REPLICA_REMOVE, path, NULL);
    if (is_new_folder) {
      send_step (plan, REPLICA_FOLDER, path, NULL);
      mark (plan, path, MARK_DRESS);
    }
  }
}

int
plan_read (struct plan *plan)
{
  plan->changes = 0;
  return read_events (plan, plan->state.cursor, take_event);
}

int
plan_await (struct plan *plan, int milliseconds)
{
  const int result = fetch (plan, plan->state.cursor, milliseconds);

  return result < 0 ? result : plan->events->kind != MEMFIS_EVENT_END;
}

static unsigned
turn (unsigned flags)
{
  return (flags & MARK_OWED) | (flags & MARK_DRESS ? MARK_DRESS_SENT : 0) |
         (flags & MARK_WHOLE ? MARK_WHOLE_SENT : 0);
}

void
plan_turn (struct plan *plan)
{
  marks_change (&plan->marks, turn);
  plan->may_split_links = false;
}

/* Notes an event that the next run could not take at its word. */
static void
judge_event (struct plan *plan, const struct memfis_event *event)
{
  const char *from = memfis_event_from (event);

  if (event->kind == MEMFIS_EVENT_RENAMED &&
      (marks_find (&plan->marks, from) != NULL || is_vague (plan, from) ||
       is_vague (plan, memfis_event_path (event))))
    memcpy (plan->state.blurred, event->cursor, MEMFIS_CURSOR_SIZE);
}

int
plan_conclude (struct plan *plan)
{
  char cursor[MEMFIS_CURSOR_SIZE];

  plan_turn (plan);
  memcpy (cursor, plan->state.cursor, sizeof cursor);
  return read_events (plan, cursor, judge_event);
}

void
plan_owe (struct plan *plan, const char *path)
{
  marks_get (&plan->marks, path)->flags |= MARK_OWED;
}

static void
list_owed (struct mark *mark, void *context)
{
  struct listing *listing = context;
  const char *folder = listing->folder;
  char *path = path_join (folder, mark->name != NULL ? mark->name : "");

  if (mark->flags & MARK_OWED) {
    text_add (listing->paths, path, strlen (path) + 1);
    listing->count++;
  }
  listing->folder = path;
  marks_for_children (mark, list_owed, listing);
  listing->folder = folder;
  free (path);
}

uint64_t
plan_list_owed (struct plan *plan)
{
  struct listing listing = { &plan->state.owed, "", 0 };

  plan->state.owed.length = 0;
  list_owed (&plan->marks, &listing);
  return listing.count;
}

void
plan_retry (struct plan *plan)
{
  const struct text *owed = &plan->state.owed;

  plan->may_split_links |= plan_list_owed (plan) > 0;
  for (size_t at = 0; at < owed->length; at += strlen (owed->bytes + at) + 1)
    mark_whole (plan, owed->bytes + at);
}

void
plan_explain (const char *path, int result)
{
  if (result == -EXDEV)
    fail ("%.*s: it spans several shards, and a feed of changes covers one; "
          "name a folder within one (see 'memfisctl shard list')",
          MEMFIS_PATH_MAX, *path != '\0' ? path : "/");
  else
    fail_in_store (path, -result);
}

void
plan_clear (struct plan *plan)
{
  state_clear (&plan->state);
  marks_clear (&plan->marks);
  free (plan->events);
  *plan = (struct plan){ plan->copy, plan->store, .top = plan->top };
}
