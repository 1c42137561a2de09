/* RCU read sections for any thread.  They nest, and must not span a wait. */

#ifndef MEMFIS_TABLE_RCU_H
#define MEMFIS_TABLE_RCU_H

#include <urcu/urcu-memb.h>

void rcu_enter (void);

static inline void
rcu_leave (void)
{
  urcu_memb_read_unlock ();
}

#endif
