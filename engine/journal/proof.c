#include "engine/journal/proof.h"

#include <errno.h>
#include <stdlib.h>

#include "engine/base/checksum.h"

/* Where appends to one extent meet, so that they need one proof. */
static struct proof *
find_start (struct proofs *proofs, uint32_t id, const struct extent *extent,
            struct freshness fresh)
{
  for (size_t i = proofs->count; fresh.from > 0 && i-- > 0;) {
    struct proof *proof = &proofs->items[i];

    if (proof->id == id && proof->extent.address == extent->address &&
        proof->extent.length == fresh.from &&
        proof->extent.checksum == fresh.seed)
      return proof;
  }
  return NULL;
}

void
proofs_add (struct proofs *proofs, uint32_t id, const struct extent *extent,
            struct freshness fresh)
{
  struct proof *start;

  if (proofs->are_lacking)
    return;
  proofs->bytes += extent->length - fresh.from;
  start = find_start (proofs, id, extent, fresh);
  if (start != NULL)
    start->extent = *extent;
  else if (proofs->count < PROOF_LIMIT)
    proofs->items[proofs->count++] = (struct proof){ id, *extent, fresh };
  else
    proofs->are_lacking = true;
  proofs->are_lacking |= proofs->bytes > PROOF_BYTES_LIMIT;
}

enum standing {
  MOOT, /* No file that a start could find has those bytes. */
  SOUND,
  SPOILT,
};

static enum standing
judge (const struct proof *proof, const struct table *table,
       const struct space *space)
{
  const struct inode *inode = table_live_inode (table, proof->id);
  const struct extent *now = NULL;
  struct extent_map scratch;

  if (inode != NULL && S_ISREG (inode->mode) && inode_links (inode) > 0)
    now =
        extent_map_find (inode_extents (inode, &scratch), proof->extent.offset);
  if (now == NULL || now->address != proof->extent.address)
    return space_is_shared (space, proof->extent.address) ? SPOILT : MOOT;
  return (now->flags & EXTENT_SUMMED) != 0 &&
                 now->length == proof->extent.length &&
                 now->checksum == proof->extent.checksum
             ? SOUND
             : SPOILT;
}

static void
encode (uint8_t *bytes, const struct proof *proof)
{
  store_le64 (bytes, proof->extent.address + proof->fresh.from);
  store_le32 (bytes + 8, proof->extent.length - proof->fresh.from);
  store_le32 (bytes + 12, proof->fresh.seed);
  store_le32 (bytes + 16, proof->extent.checksum);
}

bool
proofs_seal (struct proofs *proofs, const struct table *table,
             const struct space *space, struct records *records)
{
  bool are_enough = !proofs->are_lacking;
  uint8_t *bytes = NULL;
  size_t count = 0;

  for (size_t i = 0; are_enough && records->length > 0 && i < proofs->count;
       i++) {
    const enum standing standing = judge (&proofs->items[i], table, space);

    are_enough = standing != SPOILT;
    if (standing == SOUND)
      proofs->items[count++] = proofs->items[i];
  }
  if (are_enough && count > 0)
    bytes = record_proofs (records, count);
  for (size_t i = 0; bytes != NULL && i < count; i++)
    encode (bytes + i * RECORD_PROOF_BYTES, &proofs->items[i]);
  proofs->are_lacking = false;
  proofs->bytes = proofs->count = 0;
  return are_enough;
}

/* A torn write leaves sectors that can be read.  So one that cannot is damage,
 * which is that file's concern alone.
 */
static int
verify (struct device *device, const uint8_t *proof, uint8_t *buffer)
{
  const uint64_t address = load_le64 (proof);
  const uint32_t length = load_le32 (proof + 8);
  const size_t skipped = address % DEVICE_SECTOR;
  int result;

  if (length > EXTENT_LIMIT || address > device_size (device) - length)
    return -EUCLEAN;
  result = device_read (device, address - skipped, buffer, skipped + length);
  if (result < 0)
    return result == -EIO ? 1 : result;
  return checksum_extend (load_le32 (proof + 12), buffer + skipped, length) ==
         load_le32 (proof + 16);
}

int
proofs_verify (struct device *device, const uint8_t *record)
{
  const size_t length = record_length (record);
  uint8_t *buffer = malloc (DEVICE_SECTOR + EXTENT_LIMIT);
  int result = buffer != NULL ? 1 : -ENOMEM;

  for (size_t at = RECORD_HEAD_BYTES;
       result > 0 && at + RECORD_PROOF_BYTES <= length;
       at += RECORD_PROOF_BYTES)
    result = verify (device, record + at, buffer);
  free (buffer);
  return result;
}
