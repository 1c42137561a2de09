/* Turns a feed's events into what a copy needs.
 *
 * Renames, removals and new folders go to the copy's sink at once, as steps in
 * their order.  Everything else is marked, and sent later as it is by then.
 * That is later than the cursor, so a rename that is still to be read may have
 * taken a name away, or given it to another file.  Hence what was sent stays
 * marked for one more round, and is sent again if it turns out to have moved.
 * Where the copy's contents are not known, a rename is a removal and a new
 * copy.
 *
 * Functions return 0 or a negative errno from the feed, and print nothing.
 */

#ifndef MEMFISCTL_PLAN_H
#define MEMFISCTL_PLAN_H

#include "tools/memfisctl/transfer/follow/marks.h"
#include "tools/memfisctl/transfer/state.h"

/* Set the first three, and zero the rest. */
struct plan {
  struct copy *copy;
  struct memfis *store;
  const char *top; /* It has been through path_canonical. */

  struct copy_state state; /* Its cursor follows the events. */
  struct mark marks;
  /* A marked file may have names that no event has told of. */
  bool may_split_links;
  uint64_t changes; /* That the latest plan_read found. */
  int64_t oldest;   /* The time of the first of them. */
  struct memfis_event *events;
};

/* For a copy of everything.  It starts the feed if need be. */
int plan_begin (struct plan *plan);

/* For going on from the plan's state. */
int plan_resume (struct plan *plan);

/* Takes in every change that was made before the call. */
int plan_read (struct plan *plan);

/* Returns 1 once there is something to read, or 0 after so long. */
int plan_await (struct plan *plan, int milliseconds);

/* Returns once all that has been read from the store is durable. */
int plan_secure (struct plan *plan);

/* What was marked has been sent. */
void plan_turn (struct plan *plan);

/* The same, and makes the state one that a later run can go on from. */
int plan_conclude (struct plan *plan);

/* Notes that PATH could not be copied. */
void plan_owe (struct plan *plan, const char *path);

/* Lists in the state what is owed, and returns how many paths that is. */
uint64_t plan_list_owed (struct plan *plan);

/* Has what is owed sent again. */
void plan_retry (struct plan *plan);

/* Prints why the feed of PATH gave RESULT. */
void plan_explain (const char *path, int result);

/* Frees what it holds, and makes it new again. */
void plan_clear (struct plan *plan);

#endif
