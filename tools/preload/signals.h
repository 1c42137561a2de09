/* Keeps the program's signal handlers out of the middle of a call, as the
 * kernel does, and with no system call unless a signal comes.
 */

#ifndef MEMFIS_PRELOAD_SIGNALS_H
#define MEMFIS_PRELOAD_SIGNALS_H

#include <stdbool.h>
#include <stddef.h>

/* Handlers of this thread wait from the first until the second. */
void signals_defer (void);
void signals_resume (void);

/* Whether the program's pointer leads somewhere.  If not, the kernel is to say
 * EFAULT.  A string must end within LIMIT bytes.
 */
bool memory_is_readable (const void *memory);
bool memory_is_writable (void *memory);
bool memory_has_string (const char *text, size_t limit);

#endif
