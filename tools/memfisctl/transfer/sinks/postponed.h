/* Folders get their modes and times last, since filling a folder changes its
 * time and needs the right to write.  An archive may return to a folder at any
 * point, so all of them wait for the end, in a temporary file.
 */

#ifndef MEMFISCTL_POSTPONED_H
#define MEMFISCTL_POSTPONED_H

#include <stdio.h>

#include "tools/memfisctl/transfer/copy.h"

/* Start it zeroed. */
struct postponed {
  FILE *file;
};

typedef void postponed_visitor (struct sink *sink, const char *path,
                                const struct memfis_stat *stat);

void postponed_add (struct postponed *postponed, const char *path,
                    const struct memfis_stat *stat);

/* Visits every folder, then frees the list.  One that its owner cannot search
 * comes after all that are below it.
 */
void postponed_finish (struct postponed *postponed, struct sink *sink,
                       postponed_visitor *visit);

#endif
