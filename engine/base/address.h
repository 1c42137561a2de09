/* TCP addresses, as users type them and as peers have them. */

#ifndef MEMFIS_BASE_ADDRESS_H
#define MEMFIS_BASE_ADDRESS_H

#include <netdb.h>
#include <stdbool.h>

#include "engine/base/error.h"

/* Resolves "HOST:PORT" or "[IPV6]:PORT"; free *ADDRESSES with freeaddrinfo.
 * Gives -EINVAL for any other form, and -EADDRNOTAVAIL for an unknown host.
 */
int address_resolve (const char *text, struct addrinfo **addresses,
                     struct error *error);

bool address_is_loopback (const struct sockaddr *address);

#endif
