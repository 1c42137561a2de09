/* Folders get their modes, lists and times last: filling a folder changes its
 * time, needs the right to write, and would hand its default list down.  An
 * archive may return to a folder at any point, so all of them wait for the end,
 * in a temporary file.
 */

#ifndef MEMFISCTL_POSTPONED_H
#define MEMFISCTL_POSTPONED_H

#include <stdio.h>

#include "tools/memfisctl/transfer/copy.h"

/* Start it zeroed. */
struct postponed {
  FILE *file;
};

/* FOLDER has its path, its stat and its access control lists. */
typedef void postponed_visitor (struct sink *sink, const struct item *folder);

void postponed_add (struct postponed *postponed, const struct item *folder);

/* Visits every folder, then frees the list.  One that its owner cannot search
 * comes after all that are below it.
 */
void postponed_finish (struct postponed *postponed, struct sink *sink,
                       postponed_visitor *visit);

#endif
