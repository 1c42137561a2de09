/* The feeds of changes.  The rules of store.h apply; docs/changes.md says what
 * a feed tells.  AT is the feed's folder, which the user must be able to list.
 */

#ifndef MEMFIS_STORE_CHANGES_H
#define MEMFIS_STORE_CHANGES_H

#include "engine/store/store.h"

/* With no event to give, wait for one.  Otherwise every change that came before
 * the call is first made durable.
 */
#define STORE_CHANGES_WAIT 0x1U
#define STORE_CHANGES_NO_START 0x2U /* EPERM rather than start a feed. */

struct store_changes_query {
  char since[MEMFIS_CURSOR_SIZE]; /* "" means from now on. */
  int64_t timeout;
  uint32_t flags;
  uint32_t reserved;
};

/* Fills BUFFER as memfis_changes does, and only writes to it.  Gives -EAGAIN if
 * the time ran out before it could tell; a later call goes on from there.
 */
ssize_t store_changes (struct store *store, const struct store_at *at,
                       const struct store_changes_query *query, void *buffer,
                       size_t size);

/* Spends up to TIMEOUT on giving the feed's RAM back. */
int store_end_feed (struct store *store, const struct store_at *at,
                    int64_t timeout);

/* Describes the INDEXth feed, at or beneath AT, that the user may read.
 * -ENOENT past the last.
 */
int store_describe_feed (struct store *store, const struct store_at *at,
                         size_t index, struct memfis_feed *feed);

/* For a front end that can wait for long: calls store_changes until there is
 * something to tell, WAIT has passed, or IS_WANTED (CONTEXT) is false, which it
 * asks several times a second.  The query's timeout and STORE_CHANGES_WAIT are
 * its own to set.
 */
ssize_t store_await_changes (struct store *store, const struct store_at *at,
                             struct store_changes_query query, int64_t wait,
                             bool (*is_wanted) (void *context), void *context,
                             void *buffer, size_t size);

#endif
