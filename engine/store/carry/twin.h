/* Making one inode again, somewhere else. */

#ifndef MEMFIS_STORE_TWIN_H
#define MEMFIS_STORE_TWIN_H

#include "engine/store/carry.h"

#define TWIN_PIECE MIB
#define TWIN_NAME_BYTES (132 * KIB)

struct copier {
  struct store *store;
  const atomic_bool *stopping;
  /* For a move, it keeps times, and the owner as far as the user may set it.
   * Otherwise it is the user's, and new, as a clone is.
   */
  bool is_move;
  /* A file was gone, or not the version that had been seen.  The source may
   * look the same again later, if only a folder above it was renamed.
   */
  bool has_strayed;
  char piece[TWIN_PIECE];
  char names[TWIN_NAME_BYTES];
};

/* In these, STAT is what was last seen of FROM. */

/* A regular file is put at TO, and may replace one; anything else is made
 * there.  A folder is empty, and private until twin_finish.
 */
int twin_make (struct copier *copier, const struct store_at *from,
               const struct memfis_stat *stat, const struct store_at *to);

/* Gives a folder that has been filled its attributes. */
int twin_finish (struct copier *copier, const struct store_at *from,
                 const struct memfis_stat *stat, const struct store_at *to);

#endif
