#include "engine/layout/superblock.h"

#include <errno.h>
#include <inttypes.h>

#include "engine/base/bytes.h"
#include "engine/base/checksum.h"

/* Everything lies in the first sector, so a torn write leaves a whole copy. */
enum {
  AT_MAGIC = 0,
  AT_FORMAT = 8,
  AT_PROFILE = 12,
  AT_REQUIRED_FEATURES = 16,
  AT_OPTIONAL_FEATURES = 24,
  AT_VOLUME_ID = 32,
  AT_GENERATION = 40,
  AT_OWNER = 48,
  AT_ZONE_SIZE = 56,
  AT_ZONE_COUNT = 60,
  AT_CLASS_COUNT = 64,
  AT_CLASSES = 72,
  AT_CHECKPOINT = 136,
  AT_LOG = 168,
  AT_SCRUB = 200,
  AT_LINEAGE = 496,
  AT_CHECKSUM = 508,
};

static const char magic[8] = "MEMFiS\r\n";

static void
encode_start (uint8_t *bytes, const struct chain_start *start)
{
  store_le64 (bytes, start->address);
  store_le64 (bytes + 8, start->secret);
  store_le64 (bytes + 16, start->sequence);
  store_le32 (bytes + 24, start->previous_checksum);
}

static struct chain_start
decode_start (const uint8_t *bytes)
{
  return (struct chain_start){ .address = load_le64 (bytes),
                               .secret = load_le64 (bytes + 8),
                               .sequence = load_le64 (bytes + 16),
                               .previous_checksum = load_le32 (bytes + 24) };
}

static void
encode_scrub (uint8_t *bytes, const struct scrub_record *scrub)
{
  store_le64 (bytes, (uint64_t)scrub->awaited_since);
  store_le64 (bytes + 8, (uint64_t)scrub->began_at);
  store_le64 (bytes + 16, (uint64_t)scrub->finished_at);
  store_le64 (bytes + 24, scrub->damaged_files);
  store_le64 (bytes + 32, scrub->repaired_tables);
  store_le64 (bytes + 40, scrub->next_id);
  store_le64 (bytes + 48, scrub->next_offset);
  store_le64 (bytes + 56, scrub->damaged_so_far);
}

static struct scrub_record
decode_scrub (const uint8_t *bytes)
{
  return (struct scrub_record){ .awaited_since = (int64_t)load_le64 (bytes),
                                .began_at = (int64_t)load_le64 (bytes + 8),
                                .finished_at = (int64_t)load_le64 (bytes + 16),
                                .damaged_files = load_le64 (bytes + 24),
                                .repaired_tables = load_le64 (bytes + 32) != 0,
                                .next_id = load_le64 (bytes + 40),
                                .next_offset = load_le64 (bytes + 48),
                                .damaged_so_far = load_le64 (bytes + 56) };
}

void
superblock_encode (const struct superblock *superblock,
                   uint8_t bytes[SUPERBLOCK_BYTES])
{
  const struct geometry *geometry = &superblock->geometry;

  memset (bytes, 0, SUPERBLOCK_BYTES);
  memcpy (bytes + AT_MAGIC, magic, sizeof magic);
  store_le32 (bytes + AT_FORMAT, FORMAT_VERSION);
  store_le32 (bytes + AT_PROFILE, geometry->profile);
  store_le64 (bytes + AT_VOLUME_ID, superblock->volume_id);
  store_le64 (bytes + AT_GENERATION, superblock->generation);
  store_le64 (bytes + AT_OWNER, superblock->owner);
  store_le32 (bytes + AT_ZONE_SIZE, geometry->zone_size);
  store_le32 (bytes + AT_ZONE_COUNT, geometry->zone_count);
  store_le32 (bytes + AT_CLASS_COUNT, geometry->class_count);
  for (size_t i = 0; i < geometry->class_count; i++) {
    store_le32 (bytes + AT_CLASSES + 8 * i, geometry->block_size[i]);
    store_le32 (bytes + AT_CLASSES + 8 * i + 4, geometry->block_count[i]);
  }
  encode_start (bytes + AT_CHECKPOINT, &superblock->checkpoint);
  encode_start (bytes + AT_LOG, &superblock->log);
  encode_scrub (bytes + AT_SCRUB, &superblock->scrub);
  store_le64 (bytes + AT_LINEAGE, superblock->lineage);
  store_le32 (bytes + AT_CHECKSUM, checksum_extend (0, bytes, AT_CHECKSUM));
}

int
superblock_decode (struct superblock *superblock,
                   const uint8_t bytes[SUPERBLOCK_BYTES], struct error *error)
{
  struct geometry *geometry = &superblock->geometry;
  const uint32_t format = load_le32 (bytes + AT_FORMAT);
  const uint64_t features = load_le64 (bytes + AT_REQUIRED_FEATURES);
  struct error cause;

  if (memcmp (bytes + AT_MAGIC, magic, sizeof magic) != 0)
    return error_set (error, EMEDIUMTYPE,
                      "the volume is neither blank nor a MEMFiS store");
  if (load_le32 (bytes + AT_CHECKSUM) !=
      checksum_extend (0, bytes, AT_CHECKSUM))
    return error_set (error, EUCLEAN, "the superblock is damaged");
  if (format != FORMAT_VERSION)
    return error_set (error, EPROTONOSUPPORT,
                      "the volume has format %" PRIu32
                      ", and this release reads format %d",
                      format, FORMAT_VERSION);
  if (features != 0)
    return error_set (
        error, EPROTONOSUPPORT,
        "the volume needs features 0x%" PRIx64 " of a newer release", features);

  *superblock = (struct superblock){
    .geometry = { .profile = load_le32 (bytes + AT_PROFILE),
                  .zone_size = load_le32 (bytes + AT_ZONE_SIZE),
                  .zone_count = load_le32 (bytes + AT_ZONE_COUNT),
                  .class_count = load_le32 (bytes + AT_CLASS_COUNT) },
    .volume_id = load_le64 (bytes + AT_VOLUME_ID),
    .generation = load_le64 (bytes + AT_GENERATION),
    .owner = load_le64 (bytes + AT_OWNER),
    .checkpoint = decode_start (bytes + AT_CHECKPOINT),
    .log = decode_start (bytes + AT_LOG),
    .scrub = decode_scrub (bytes + AT_SCRUB),
    .lineage = load_le64 (bytes + AT_LINEAGE),
  };
  for (size_t i = 0; i < MIN (geometry->class_count, CLASS_LIMIT); i++) {
    geometry->block_size[i] = load_le32 (bytes + AT_CLASSES + 8 * i);
    geometry->block_count[i] = load_le32 (bytes + AT_CLASSES + 8 * i + 4);
  }
  if (geometry_validate (geometry, &cause) < 0)
    return error_set (error, EUCLEAN, "the superblock is damaged: %s",
                      cause.text);
  return 0;
}

int
superblock_choose (struct superblock *superblock, const uint8_t *header,
                   struct error *error)
{
  struct error failure = { 0 }, cause;
  struct superblock candidate;
  int chosen = -1;

  if (header[0] == 0 && memcmp (header, header + 1, HEADER_BYTES - 1) == 0)
    return error_set (error, ENODATA, "the volume is blank");
  for (unsigned copy = 0; copy < SUPERBLOCK_COPIES; copy++) {
    const int result = superblock_decode (
        &candidate, header + superblock_address (copy), &cause);

    /* A half-finished upgrade belongs to the newer release. */
    if (result == -EPROTONOSUPPORT)
      return error_set (error, cause.code, "%s", cause.text);
    if (result < 0 && failure.code != EUCLEAN)
      failure = cause;
    if (result == 0 &&
        (chosen < 0 || candidate.generation > superblock->generation)) {
      *superblock = candidate;
      chosen = (int)copy;
    }
  }
  return chosen >= 0 ? chosen
                     : error_set (error, failure.code, "%s", failure.text);
}
