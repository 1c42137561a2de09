/* The key files that nbdkit or libnbd will read.  Neither would say what is
 * wrong with one.
 */

#ifndef MEMFIS_MEMFISD_KEYS_H
#define MEMFIS_MEMFISD_KEYS_H

#include "tools/memfisd/options.h"

/* Those of --nbd-tls-psk, --nbd-tls-certificates and the URI of --nbd. */
int keys_check (const struct options *options, struct error *error);

#endif
