/* Proofs, which spare a commit the flush between its data and its frames.
 *
 * A proof says that some bytes on the volume take a checksum from one value to
 * another.  A commit that has one for all that it wrote needs no order: if it
 * is the last in the log, recovery believes it only if they hold.  So a proof
 * may cover only bytes that the commit wrote, and that stay until the next is
 * durable.  The caller holds the store's lock.
 */

#ifndef MEMFIS_JOURNAL_PROOF_H
#define MEMFIS_JOURNAL_PROOF_H

#include "engine/device/device.h"
#include "engine/journal/record.h"
#include "engine/space/space.h"

/* What a start may have to read.  To a larger commit a flush matters little. */
#define PROOF_LIMIT 1024
#define PROOF_BYTES_LIMIT (64 * MIB)

/* An extent's bytes from FROM on are new, and took its checksum from SEED. */
struct freshness {
  uint32_t from, seed;
};

/* For the commit that is pending.  Start it zeroed. */
struct proofs {
  bool are_lacking; /* Some of its data has none. */
  uint64_t bytes;
  size_t count;
  struct proof {
    uint32_t id;
    struct extent extent;
    struct freshness fresh;
  } items[PROOF_LIMIT];
};

/* For an extent with a checksum, which the inode ID is getting. */
void proofs_add (struct proofs *proofs, uint32_t id,
                 const struct extent *extent, struct freshness fresh);

/* Adds the proofs that still matter to RECORDS, as they are sealed, and starts
 * afresh.  Returns false, and adds none, if they are not enough.
 */
bool proofs_seal (struct proofs *proofs, const struct table *table,
                  const struct space *space, struct records *records);

/* Needs no lock.  RECORD is of the type PROOF.  Returns 1 if all hold, 0 if
 * not, -EUCLEAN for a malformed one, or the device's error.
 */
int proofs_verify (struct device *device, const uint8_t *record);

#endif
