/* Slows down the guessing of passwords.  Nothing waits here: a guess that comes
 * too soon is refused unchecked.  Any thread may call these functions.
 *
 * Each wrong guess adds to two debts, which time pays off: that of its address,
 * and that of its name at that address.  Past a limit, the first stops all
 * hashing for the address.  The second stops every answer about the name, even
 * to a right password, since a quick yes would tell as much as a slow no.
 */

#ifndef MEMFIS_HTTP_THROTTLE_H
#define MEMFIS_HTTP_THROTTLE_H

#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>

struct throttle;

/* A name at an address. */
struct guesser {
  struct in6_addr network; /* An IPv4 address, mapped, or an IPv6 /64. */
  uint32_t set, slot;
};

struct standing {
  int64_t name_wait, address_wait; /* In nanoseconds; 0 if there is none. */
  bool has_guess_under_way;
};

/* NULL if memory is short. */
struct throttle *throttle_new (void);
void throttle_free (struct throttle *throttle);

struct guesser throttle_identify (const struct throttle *throttle,
                                  const struct in6_addr *address,
                                  const char *name);

struct standing throttle_ask (struct throttle *throttle,
                              const struct guesser *guesser);

/* Round the time that a guess waits for a worker and is checked. */
void throttle_begin_guess (struct throttle *throttle,
                           const struct guesser *guesser);
void throttle_end_guess (struct throttle *throttle,
                         const struct guesser *guesser);

/* For a wrong guess.  Returns true for the first that leads to a wait, until
 * the address has paid its debts.
 */
bool throttle_charge (struct throttle *throttle, const struct guesser *guesser,
                      bool was_hashed);

#endif
