/* Turns the positions that readdir needs into the names that the store lists
 * by.  A position counts the names that one open folder has returned.
 *
 * Up to LISTING_MARKS names are all remembered, and a position means the same
 * name whatever changes.  Beyond that, the latest ones are, which is all that
 * reading on needs, with an even sample of the rest to count forward from.
 *
 * The kernel sends one request at a time for an open folder, so there is no
 * lock.
 */

#ifndef MEMFIS_MOUNT_LISTING_H
#define MEMFIS_MOUNT_LISTING_H

#include <stdint.h>

#define LISTING_MARKS 8192
#define LISTING_REPLY_LIMIT 1024 /* Names between two seeks. */

struct listing;

struct listing *listing_new (void);
void listing_free (struct listing *listing);

/* Forgets every position. */
void listing_rewind (struct listing *listing);

/* Prepares to return the names that follow POSITION, 0 being the start.
 * Returns the name to list after, which is valid until the next call.
 */
const char *listing_seek (struct listing *listing, uint64_t position);

/* Takes the folder's next NAME.  Returns its position, 0 if it is to be left
 * out, or -ENOMEM.
 */
int64_t listing_next (struct listing *listing, const char *name);

#endif
