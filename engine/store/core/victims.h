/* The next files that a rule will drop, earliest first.  One search of the
 * folder finds a share of them, so a file needs no place in an index.  What is
 * listed may have changed since, and is looked at again before it goes.
 *
 * The caller locks.  Start it zeroed.
 */

#ifndef MEMFIS_STORE_VICTIMS_H
#define MEMFIS_STORE_VICTIMS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct victim {
  int64_t time;
  uint32_t folder, id;
  char *name; /* Owned. */
};

struct victims {
  struct victim *items; /* A heap during the search, and then sorted. */
  size_t next, count, capacity;
  size_t limit;
  int64_t horizon; /* No file that is left out has an earlier time. */
  bool is_busy;    /* Somebody is at work on them. */
};

static inline void
victims_doubt (struct victims *victims, int64_t time)
{
  if (time < victims->horizon)
    victims->horizon = time;
}

/* For a search that keeps the earliest LIMIT. */
void victims_begin (struct victims *victims, size_t limit);

/* If not, it is noted as left out. */
bool victims_want (struct victims *victims, int64_t time);

/* Follows that, and copies the name.  0 or -ENOMEM. */
int victims_add (struct victims *victims, struct victim victim);

/* Ends the search.  It may take some milliseconds. */
void victims_sort (struct victims *victims);

/* Passes over the first. */
void victims_pop (struct victims *victims);

void victims_free (struct victims *victims);

#endif
