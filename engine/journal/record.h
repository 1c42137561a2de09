/* The records of the log and of checkpoints; docs/format.md has their bytes.
 *
 * Each record sets the state of one key (an inode, a name, an extent's offset)
 * and does not depend on what was there.  So the log can be replayed over a
 * checkpoint that was taken while the table kept changing.
 *
 * The caller holds the store's lock, and owns the buffer.
 */

#ifndef MEMFIS_JOURNAL_RECORD_H
#define MEMFIS_JOURNAL_RECORD_H

#include "engine/base/bytes.h"
#include "engine/table/names.h"
#include "engine/table/receipts.h"

enum record_type {
  RECORD_INODE = 1,
  RECORD_FILE = 2,
  RECORD_LINK = 3,
  RECORD_UNLINK = 4,
  RECORD_DROP = 5,
  RECORD_TOUCH = 6,
  RECORD_EXTENT = 7,
  RECORD_PUNCH = 8,
  RECORD_XATTR = 9,
  RECORD_NO_XATTR = 10,
  RECORD_TARGET = 11,
  RECORD_UNSUM = 12,
  RECORD_UNFINISHED = 13,
  RECORD_PROOF = 14,
  RECORD_RULE = 15, /* An XATTR that a reader must enforce, or else refuse. */
  RECORD_TAG = 16,
  /* A reader may skip this type and higher ones. */
  RECORD_FIRST_OPTIONAL = 128,
  RECORD_BIRTH = 129,
  RECORD_RECEIPT = 130,
  RECORD_FEED = 132,
  RECORD_CHANGES = 133,
};

/* Sizes before any name or value.  Every record starts with its type and
 * length in four bytes, and an inode's id in four more.
 */
enum {
  RECORD_HEAD_BYTES = 8,
  RECORD_ATTRIBUTES_END = 52,
  RECORD_INODE_BYTES = 68,
  RECORD_FILE_BYTES = 72,
  RECORD_LINK_BYTES = 12,
  RECORD_TOUCH_BYTES = 24,
  RECORD_EXTENT_BYTES = 32,
  RECORD_PUNCH_BYTES = 24,
  RECORD_PROOF_BYTES = 20, /* For each. */
  RECORD_FEED_BYTES = 44,
  RECORD_CHANGES_BYTES = 24,
};

struct records {
  uint8_t *bytes;
  size_t length, capacity;
  bool is_off;    /* Records are discarded. */
  bool is_broken; /* One was lost for want of memory. */
};

static inline uint32_t
record_length (const uint8_t *record)
{
  return load_le32 (record) >> 8;
}

/* The same for one that is not trusted, within LENGTH; 0 if it is not whole. */
static inline size_t
record_whole_length (const uint8_t *record, size_t length)
{
  const size_t step = length >= RECORD_HEAD_BYTES ? record_length (record) : 0;

  return step >= RECORD_HEAD_BYTES && step <= length ? step : 0;
}

/* The first whole record of that type, or NULL. */
const uint8_t *record_find (const uint8_t *records, size_t length,
                            enum record_type type);

void record_inode (struct records *records, uint32_t id,
                   const struct inode *inode);
void record_link (struct records *records, uint32_t parent,
                  const struct folder_name *name);
void record_unlink (struct records *records, uint32_t parent,
                    const struct folder_name *name);
void record_drop (struct records *records, uint32_t id);
void record_touch (struct records *records, uint32_t id,
                   const struct inode *inode);
void record_extent (struct records *records, uint32_t id,
                    const struct extent *extent);
void record_punch (struct records *records, uint32_t id, uint64_t offset,
                   uint64_t end);
/* A NULL value removes the attribute. */
void record_xattr (struct records *records, uint32_t id,
                   const struct xattr *xattr);
/* As it is now, which may be none. */
void record_tag (struct records *records, const struct table *table,
                 uint32_t id);
/* Only if it has one. */
void record_birth (struct records *records, const struct table *table,
                   uint32_t id);
/* Likewise. */
void record_receipt (struct records *records, const struct table *table,
                     uint32_t slot);
void record_unsum (struct records *records, uint32_t id);

struct feed_record {
  uint64_t lineage;
  uint64_t id; /* 0: the folder has no feed. */
  uint64_t number;
  int64_t time;
  uint32_t uid;
};

void record_feed (struct records *records, uint32_t folder,
                  const struct feed_record *feed);
/* Whole entries, of which the first has NUMBER. */
void record_changes (struct records *records, uint32_t folder, uint64_t feed,
                     uint64_t number, const uint8_t *entries, size_t length);

/* Returns where COUNT proofs are to go, or NULL. */
uint8_t *record_proofs (struct records *records, size_t count);

/* Everything about an inode but its extents and names. */
void record_description (struct records *records, const struct table *table,
                         const struct inode *inode);

/* Everything about the inode that NAME leads to, and that name. */
void record_whole (struct records *records, const struct table *table,
                   uint32_t parent, const struct folder_name *name);

/* What record_whole adds, at most, beside the name. */
uint64_t record_whole_bytes (const struct inode *inode);

void records_free (struct records *records);

#endif
