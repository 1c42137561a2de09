/* Lines on standard error.  Each is escaped, so names cannot break it up or
 * steer the terminal.
 */

#ifndef MEMFISCTL_MESSAGE_H
#define MEMFISCTL_MESSAGE_H

#include <stddef.h>

#include "engine/client/memfis.h"

/* These print one line and return EXIT_FAILURE.  CODE is an errno. */
int fail (const char *format, ...) __attribute__ ((format (printf, 1, 2)));
int fail_locally (const char *name, int code);
int fail_in_store (const char *path, int code);

/* From now on fail_in_store gives the causes that STORE, or NULL, tells. */
void message_listen_to (struct memfis *store);

/* Prints a LINE that is escaped already. */
void message_print (const char *line);

/* Returns MEMORY, the result of an allocation, or exits if it is NULL. */
void *must (void *memory) __attribute__ ((returns_nonnull));

/* As array_reserve, but exits on failure. */
void must_reserve (void *items, size_t *capacity, size_t wanted,
                   size_t item_size);

#endif
