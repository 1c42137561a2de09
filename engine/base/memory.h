/* Large zeroed areas, on huge pages where the kernel has them: a table that is
 * read at random would otherwise miss the TLB on every lookup.
 */

#ifndef MEMFIS_BASE_MEMORY_H
#define MEMFIS_BASE_MEMORY_H

#include <stddef.h>

#define HUGE_PAGE_BYTES ((size_t)2 << 20)

/* These return NULL on failure.  A reserved area costs nothing, and cannot be
 * touched before memory_commit has returned 0 for that part.
 */
void *memory_map (size_t size);
void *memory_reserve (size_t size);
int memory_commit (void *area, size_t size);

/* AREA may be NULL. */
void memory_unmap (void *area, size_t size);

#endif
