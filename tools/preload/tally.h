/* The counts for --stats.  Any thread and any signal handler may add to them.
 */

#ifndef MEMFIS_PRELOAD_TALLY_H
#define MEMFIS_PRELOAD_TALLY_H

#include <stdbool.h>

/* NULL unless they are wanted. */
extern struct tally_row *tally_rows;

/* The current call, which concerns the store, was served or went to the mount.
 */
void tally_add (bool was_served);

#endif
