/* Shares something scarce among users, so that none can take it all.
 *
 * Nobody passes the total.  Each guest, who is anyone but root and the user who
 * runs this process, has a limit too, and all guests together leave an eighth
 * of the total to those two.  Any thread may call these functions.
 */

#ifndef MEMFIS_BASE_ALLOWANCE_H
#define MEMFIS_BASE_ALLOWANCE_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct allowance_guest {
  uint32_t uid;
  uint64_t held;
};

struct allowance {
  uint64_t total, each;
  uint32_t owner;
  pthread_mutex_t lock;
  uint64_t held, held_by_guests;
  struct allowance_guest *guests; /* Those who hold any, in order of uid. */
  size_t guest_count, guest_capacity;
};

void allowance_init (struct allowance *allowance, uint64_t total,
                     uint64_t each);
void allowance_destroy (struct allowance *allowance);

bool allowance_is_guest (const struct allowance *allowance, uint32_t uid);

/* Takes all of AMOUNT or, returning false, none. */
bool allowance_take (struct allowance *allowance, uint32_t uid,
                     uint64_t amount);
void allowance_return (struct allowance *allowance, uint32_t uid,
                       uint64_t amount);

/* Whether a guest who holds nothing would be refused. */
bool allowance_is_spent (struct allowance *allowance);

#endif
