/* A tree of the names that a copy has to look at again.  Paths start at the
 * copied folder, which is "".
 */

#ifndef MEMFISCTL_MARKS_H
#define MEMFISCTL_MARKS_H

#include <stdbool.h>

enum {
  MARK_DRESS = 0x1, /* Its attributes are to be sent. */
  MARK_WHOLE = 0x2, /* All at and beneath it is. */
  /* They have been, but were read later than the cursor. */
  MARK_DRESS_SENT = 0x4,
  MARK_WHOLE_SENT = 0x8,
  MARK_OWED = 0x10, /* It could not be copied. */
};

/* Start a tree's top zeroed. */
struct mark {
  unsigned flags;
  void *children;
  const char *name;
};

/* NULL if nothing at or beneath PATH is marked. */
struct mark *marks_find (struct mark *top, const char *path);

/* Makes it if need be. */
struct mark *marks_get (struct mark *top, const char *path);

/* The flags of all folders above PATH. */
unsigned marks_above (struct mark *top, const char *path);

/* Takes everything from MARK, which may be NULL; the caller then owns that. */
struct mark marks_take (struct mark *mark);
void marks_clear (struct mark *mark);

/* In byte order.  Children that VISIT adds are left out. */
void marks_for_children (struct mark *mark,
                         void (*visit) (struct mark *child, void *context),
                         void *context);

/* Passes all flags at and beneath MARK through CHANGE, and frees what is left
 * with none.
 */
void marks_change (struct mark *mark, unsigned (*change) (unsigned flags));

#endif
