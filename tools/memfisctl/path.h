/* Paths, as strings.  Results that are not const are the caller's to free. */

#ifndef MEMFISCTL_PATH_H
#define MEMFISCTL_PATH_H

#include <memfis.h>
#include <stdbool.h>

/* Whether NAME is "-", which stands for standard input or output. */
bool path_is_stream (const char *name);

/* With one slash between; just the other if one is empty. */
char *path_join (const char *folder, const char *name);

/* The name in FOLDER that has the last part of PATH. */
char *path_into (const char *folder, const char *path);

bool path_ends_in_slash (const char *path);

/* Whether PATH is strictly below FOLDER. */
bool path_is_below (const char *path, const char *folder);

/* PATH without "." parts and needless slashes, the leading one included.  NULL
 * if it has a ".." part.
 */
char *path_confine (const char *path);

/* The path of the same file in STORE that has no symlink or "..", from the
 * root's slash.  NULL with errno on failure.
 */
char *path_canonical (struct memfis *store, const char *path);

#endif
