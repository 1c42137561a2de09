/* Expiry, and the warden: a thread that sees to it.  Unless a function says
 * otherwise, the caller holds the lock, which these release meanwhile.
 */

#ifndef MEMFIS_STORE_EXPIRE_H
#define MEMFIS_STORE_EXPIRE_H

#include "engine/store/core/policy.h"

/* Removes the files that are due by a policy's rules. */
int expire (struct store *store, struct policy *policy);

/* With no lock.  What fell due while the store was stopped goes first. */
int warden_start (struct store *store);
void warden_stop (struct store *store);

#endif
