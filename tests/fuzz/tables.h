/* The work of the checkpoint and log targets.  An input is a byte that picks
 * what to do with the volume, and then frames: a byte of flags, a length in two
 * bytes, and records.  Frames get right checksums unless a flag spoils them.
 */

#ifndef MEMFIS_TESTS_FUZZ_TABLES_H
#define MEMFIS_TESTS_FUZZ_TABLES_H

#include "engine/layout/geometry.h"
#include "tests/fuzz/fuzz.h"

/* USE is ZONE_CHECKPOINT or ZONE_LOG: the chain that the frames make. */
void fuzz_tables (enum zone_use use, const uint8_t *data, size_t size);

#endif
