/* Sends what a plan has marked to its copy's sink, as the store has it now. */

#ifndef MEMFISCTL_SEND_H
#define MEMFISCTL_SEND_H

#include "tools/memfisctl/transfer/follow/plan.h"

struct send_options {
  /* The sink has all up to this path of the walk already.  May be NULL. */
  const char *after;
  /* Told now and then that the sink has been given all up to PATH. */
  void (*reach) (void *context, const char *path);
  void *context;
};

/* What fails is named and owed; what has gone meanwhile is left out. */
void plan_send (struct plan *plan, const struct send_options *options);

#endif
