#include "engine/journal/record.h"

#include "engine/base/array.h"
#include "engine/base/text.h"

_Static_assert(RECORD_FILE_BYTES == TABLE_INODE_BYTES + TABLE_ENTRY_BYTES &&
                   RECORD_INODE_BYTES == TABLE_INODE_BYTES + TABLE_BODY_BYTES &&
                   RECORD_LINK_BYTES == TABLE_ENTRY_BYTES &&
                   RECORD_EXTENT_BYTES == TABLE_EXTENT_BYTES,
               "the table counts on these sizes");

/* Returns the record with its head filled in, or NULL. */
static uint8_t *
add (struct records *records, enum record_type type, uint32_t id, size_t length)
{
  uint8_t *record;

  if (records->is_off)
    return NULL;
  if (array_reserve (&records->bytes, &records->capacity,
                     records->length + length, 1) < 0) {
    records->is_broken = true;
    return NULL;
  }
  record = records->bytes + records->length;
  records->length += length;
  store_le32 (record, (uint32_t)length << 8 | type);
  store_le32 (record + 4, id);
  return record;
}

static void
add_text (struct records *records, enum record_type type, uint32_t id,
          const char *text, size_t length)
{
  uint8_t *record = add (records, type, id, RECORD_HEAD_BYTES + length);

  if (record != NULL)
    memcpy (record + RECORD_HEAD_BYTES, text, length);
}

static void
add_pair (struct records *records, enum record_type type, uint32_t id,
          uint64_t first, uint64_t second)
{
  uint8_t *record = add (records, type, id, RECORD_HEAD_BYTES + 16);

  if (record != NULL) {
    store_le64 (record + 8, first);
    store_le64 (record + 16, second);
  }
}

static void
put_attributes (uint8_t *record, const struct inode *inode)
{
  store_le16 (record + 8, inode->mode);
  store_le16 (record + 10, inode->flags & INODE_STORED_FLAGS);
  store_le32 (record + 12, inode->uid);
  store_le32 (record + 16, inode->gid);
  store_le64 (record + 20, (uint64_t)inode->atime);
  store_le64 (record + 28, (uint64_t)inode->mtime);
  store_le64 (record + 36, (uint64_t)inode->ctime);
  store_le64 (record + 44, inode->version);
}

void
record_inode (struct records *records, uint32_t id, const struct inode *inode)
{
  const bool is_device = S_ISCHR (inode->mode) || S_ISBLK (inode->mode);
  uint8_t *record = add (records, RECORD_INODE, id, RECORD_INODE_BYTES);

  if (record == NULL)
    return;
  put_attributes (record, inode);
  store_le64 (record + 52, S_ISREG (inode->mode) ? inode->size : 0);
  store_le64 (record + 60, is_device ? inode_body (inode)->rdev : 0);
  if (inode->flags & INODE_UNFINISHED)
    add (records, RECORD_UNFINISHED, id, RECORD_HEAD_BYTES);
}

static void
record_file (struct records *records, uint32_t parent,
             const struct folder_name *name, const struct inode *inode)
{
  struct extent_map scratch;
  const struct extent_map *map = inode_extents (inode, &scratch);
  uint8_t *record = add (records, RECORD_FILE, name->id,
                         RECORD_FILE_BYTES + (size_t)name->length);

  if (record == NULL)
    return;
  put_attributes (record, inode);
  store_le32 (record + 52, parent);
  store_le64 (record + 56, map->count > 0 ? extent_pack (&map->only) : 0);
  store_le32 (record + 64, (uint32_t)inode->size);
  store_le32 (record + 68, map->count > 0 ? map->only.checksum : 0);
  memcpy (record + RECORD_FILE_BYTES, name->text, name->length);
}

void
record_link (struct records *records, uint32_t parent,
             const struct folder_name *name)
{
  uint8_t *record = add (records, RECORD_LINK, name->id,
                         RECORD_LINK_BYTES + (size_t)name->length);

  if (record == NULL)
    return;
  store_le32 (record + 8, parent);
  memcpy (record + RECORD_LINK_BYTES, name->text, name->length);
}

void
record_unlink (struct records *records, uint32_t parent,
               const struct folder_name *name)
{
  add_text (records, RECORD_UNLINK, parent, name->text, name->length);
}

void
record_drop (struct records *records, uint32_t id)
{
  add (records, RECORD_DROP, id, RECORD_HEAD_BYTES);
}

void
record_touch (struct records *records, uint32_t id, const struct inode *inode)
{
  add_pair (records, RECORD_TOUCH, id, (uint64_t)inode->mtime, inode->version);
}

void
record_extent (struct records *records, uint32_t id,
               const struct extent *extent)
{
  uint8_t *record = add (records, RECORD_EXTENT, id, RECORD_EXTENT_BYTES);

  if (record == NULL)
    return;
  store_le64 (record + 8, extent->offset);
  store_le64 (record + 16, extent_pack (extent));
  store_le32 (record + 24, extent->length);
  store_le32 (record + 28, extent->checksum);
}

void
record_punch (struct records *records, uint32_t id, uint64_t offset,
              uint64_t end)
{
  add_pair (records, RECORD_PUNCH, id, offset, end);
}

void
record_xattr (struct records *records, uint32_t id, const struct xattr *xattr)
{
  const size_t name_size = strlen (xattr->name) + 1;
  uint8_t *record;

  if (xattr->value == NULL) {
    add_text (records, RECORD_NO_XATTR, id, xattr->name, name_size);
    return;
  }
  record = add (records,
                text_starts_with (xattr->name, "system.") ? RECORD_RULE
                                                          : RECORD_XATTR,
                id, RECORD_HEAD_BYTES + name_size + xattr->length);
  if (record == NULL)
    return;
  memcpy (record + RECORD_HEAD_BYTES, xattr->name, name_size);
  memcpy (record + RECORD_HEAD_BYTES + name_size, xattr->value, xattr->length);
}

void
record_birth (struct records *records, const struct table *table, uint32_t id)
{
  const uint32_t birth = table_birth (table, id);
  uint8_t *record =
      birth != 0 ? add (records, RECORD_BIRTH, id, TABLE_BIRTH_BYTES) : NULL;

  if (record != NULL)
    store_le32 (record + RECORD_HEAD_BYTES, birth);
}

void
record_receipt (struct records *records, const struct table *table,
                uint32_t slot)
{
  const struct receipt *receipt = table_receipt (table, slot);
  uint8_t *record =
      receipt != NULL ? add (records, RECORD_RECEIPT, slot, TABLE_RECEIPT_BYTES)
                      : NULL;

  if (record == NULL)
    return;
  store_le64 (record + 8, receipt->sender);
  store_le64 (record + 16, receipt->stamp);
  store_le64 (record + 24, (uint64_t)receipt->result);
  store_le64 (record + 32, receipt->version);
  store_le64 (record + 40, receipt->age);
}

void
record_tag (struct records *records, const struct table *table, uint32_t id)
{
  const struct tag *tag = table_tag_slot (table, id);
  uint8_t *record = add (records, RECORD_TAG, id, TABLE_TAG_BYTES);

  if (record == NULL)
    return;
  store_le16 (record + RECORD_HEAD_BYTES, tag->kind);
  memcpy (record + RECORD_HEAD_BYTES + 2, tag->bytes, TAG_BYTES);
}

/* What the table keeps beside the inode. */
static void
record_additions (struct records *records, const struct table *table,
                  uint32_t id)
{
  record_birth (records, table, id);
  if (table_tag (table, id) != NULL)
    record_tag (records, table, id);
}

void
record_unsum (struct records *records, uint32_t id)
{
  add (records, RECORD_UNSUM, id, RECORD_HEAD_BYTES);
}

void
record_feed (struct records *records, uint32_t folder,
             const struct feed_record *feed)
{
  uint8_t *record = add (records, RECORD_FEED, folder, RECORD_FEED_BYTES);

  if (record == NULL)
    return;
  store_le64 (record + 8, feed->lineage);
  store_le64 (record + 16, feed->id);
  store_le64 (record + 24, feed->number);
  store_le64 (record + 32, (uint64_t)feed->time);
  store_le32 (record + 40, feed->uid);
}

void
record_changes (struct records *records, uint32_t folder, uint64_t feed,
                uint64_t number, const uint8_t *entries, size_t length)
{
  uint8_t *record =
      add (records, RECORD_CHANGES, folder, RECORD_CHANGES_BYTES + length);

  if (record == NULL)
    return;
  store_le64 (record + 8, feed);
  store_le64 (record + 16, number);
  memcpy (record + RECORD_CHANGES_BYTES, entries, length);
}

uint8_t *
record_proofs (struct records *records, size_t count)
{
  uint8_t *record = add (records, RECORD_PROOF, 0,
                         RECORD_HEAD_BYTES + count * RECORD_PROOF_BYTES);

  return record != NULL ? record + RECORD_HEAD_BYTES : NULL;
}

const uint8_t *
record_find (const uint8_t *records, size_t length, enum record_type type)
{
  size_t step;

  for (; (step = record_whole_length (records, length)) > 0; length -= step) {
    if (records[0] == type)
      return records;
    records += step;
  }
  return NULL;
}

void
record_description (struct records *records, const struct table *table,
                    const struct inode *inode)
{
  const struct xattrs *xattrs = inode_xattrs (inode);
  const uint32_t id = table_id (table, inode);

  record_inode (records, id, inode);
  record_additions (records, table, id);
  if (S_ISLNK (inode->mode))
    add_text (records, RECORD_TARGET, id, inode_text (table, inode),
              inode->size);
  for (size_t i = 0; i < xattrs_count (xattrs); i++) {
    const struct xattr xattr = xattrs_at (xattrs, i);

    record_xattr (records, id, &xattr);
  }
}

void
record_whole (struct records *records, const struct table *table,
              uint32_t parent, const struct folder_name *name)
{
  const struct inode *inode = table_inode (table, name->id);
  const struct extent_map *map;

  if (inode_is_plain (inode)) {
    record_file (records, parent, name, inode);
    record_additions (records, table, name->id);
    return;
  }
  record_description (records, table, inode);
  map = &inode_body (inode)->extents;
  for (size_t i = 0; i < map->count; i++)
    record_extent (records, name->id, extent_at (map, i));
  record_link (records, parent, name);
}

uint64_t
record_whole_bytes (const struct inode *inode)
{
  return RECORD_FILE_BYTES + TABLE_BIRTH_BYTES + TABLE_TAG_BYTES +
         inode_extra_bytes (inode);
}

void
records_free (struct records *records)
{
  free (records->bytes);
  records->bytes = NULL;
  records->length = records->capacity = 0;
}
