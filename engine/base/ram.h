/* How much RAM this process can have. */

#ifndef MEMFIS_BASE_RAM_H
#define MEMFIS_BASE_RAM_H

#include <stdint.h>

/* What the machine, its cgroups and its rlimits allow.  Half of a limit on
 * address space counts, since stacks and mappings need the rest.
 */
uint64_t ram_allowed (void);

/* The address space that it is worth keeping for one thing that may grow to
 * fill the machine, swap included.
 */
uint64_t ram_reservable (void);

#endif
