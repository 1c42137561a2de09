/* Makes the steps of engine/protocol/replica.h. */

#ifndef MEMFISCTL_STEPS_H
#define MEMFISCTL_STEPS_H

#include "tools/memfisctl/transfer/pax.h"

/* One with ITEM's path and attributes.  It points into ITEM and XATTRS. */
struct replica_step step_of_item (uint8_t kind, const struct item *item,
                                  struct text *xattrs);

void steps_add (struct text *steps, const struct replica_step *step);

#endif
