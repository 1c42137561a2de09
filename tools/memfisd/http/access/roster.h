/* The passes of one file.  One thread fills a roster; after roster_finish any
 * thread may look up, while one at a time replaces its contents.
 */

#ifndef MEMFIS_HTTP_ROSTER_H
#define MEMFIS_HTTP_ROSTER_H

#include "tools/memfisd/http/server/pass.h"

struct roster;

/* NULL if memory is short. */
struct roster *roster_new (void);
/* ROSTER may be NULL.  Passes that others hold live on. */
void roster_free (struct roster *roster);

/* The new pass is the roster's, to be filled in.  NULL if memory is short. */
struct pass *roster_add (struct roster *roster, const char *name,
                         const char *secret);

/* Whether a pass that is no token has the same name as the latest. */
bool roster_repeats_name (const struct roster *roster);

void roster_finish (struct roster *roster);
size_t roster_count (const struct roster *roster);

/* Holds and returns the first pass of NAME that FITS, or NULL.  Either may be
 * NULL, for any.
 */
struct pass *roster_find (struct roster *roster, const char *name,
                          bool (*fits) (const struct pass *pass,
                                        const void *context),
                          const void *context);

/* Gives ROSTER the contents of FRESH, which is left for roster_free.  A pass
 * that is the same in both stays as it is; the other old ones are withdrawn.
 */
void roster_replace (struct roster *roster, struct roster *fresh);

#endif
