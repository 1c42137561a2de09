/* The states of one client's folder that a power cut could bring back: from
 * the last that was synced to the last that was begun.
 *
 * A recovered folder must equal one of them, but for two things.  In a file
 * that was overwritten meanwhile, each byte may be of any of its versions.  And
 * a recursive removal may have stopped half-way.
 */

#ifndef MEMFIS_TESTS_SIM_HISTORY_H
#define MEMFIS_TESTS_SIM_HISTORY_H

#include "engine/store/store.h"
#include "tests/model/model.h"

#define HISTORY_LIMIT 48

struct state {
  struct model model;
  const struct node *shrinking; /* The next operation removes this tree. */
};

struct history {
  struct state *states[HISTORY_LIMIT];
  size_t count;
  uint64_t forgotten; /* How many came before the first. */
};

/* Reads FOLDER into a new model.  A file that gives EIO is marked as such.
 * Returns how many are, or another error.
 */
int model_load (struct model *model, struct store *store, const char *folder);

/* Forgets all, and takes over MODEL unless it is NULL. */
void history_restart (struct history *history, const struct model *model);

/* Adds an equal of the latest state. */
struct state *history_push (struct history *history);
void history_pop (struct history *history);

/* Forgets the states before the one with this number. */
void history_forget (struct history *history, uint64_t number);

static inline struct state *
history_latest (const struct history *history)
{
  return history->states[history->count - 1];
}

/* Whether FOUND is one of the states or, with ONLY_LATEST, exactly the last.
 * If not, it prints how they differ.
 */
bool history_allows (const struct history *history, const struct model *found,
                     bool only_latest);

#endif
