/* Quotas, eviction and expiry, on top of the model.  It knows nothing of
 * blocks, so these operations reserve none.  A file is due once its time has
 * been set, since the generator's times are all in 1970.  Whatever returns
 * false has printed what differs.
 */

#ifndef MEMFIS_TESTS_MODEL_RULES_H
#define MEMFIS_TESTS_MODEL_RULES_H

#include "tests/model/model.h"

#define MODEL_RULES 4

struct model_rule {
  uint64_t folder; /* Its serial, or 0. */
  bool expires;    /* Otherwise it is a quota. */
  struct memfis_quota quota;
};

/* Start it zeroed. */
struct model_rules {
  struct model_rule items[MODEL_RULES];
  uint64_t refusals, evictions, expiries; /* So far. */
};

/* Runs a random operation on both, or changes a rule, and compares what the
 * folders with rules hold.
 */
bool model_run_ruled (struct model *model, struct model_rules *rules,
                      struct memfis *store, uint64_t *random);

#endif
