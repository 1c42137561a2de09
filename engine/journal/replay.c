/* Applies records.  One that speaks of an inode which is not there is stale:
 * the checkpoint already saw the end of that inode, which the log has yet to
 * reach.
 */

#include "engine/journal/replay.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "engine/base/array.h"
#include "engine/journal/history.h"

#define PROBLEMS_LOGGED 100
#define PREFETCH_BYTES (2 * KIB)

struct record {
  const uint8_t *bytes;
  uint32_t id;
  const char *rest; /* What follows the fixed part. */
  size_t rest_length;
};

void
replay_problem (struct replay *replay, const char *format, ...)
{
  char text[MEMFIS_PATH_MAX + 256];
  va_list arguments;

  if (++replay->problems > PROBLEMS_LOGGED)
    return;
  va_start (arguments, format);
  vsnprintf (text, sizeof text, format, arguments);
  va_end (arguments);
  log_line (replay->logger, LOG_LEVEL_ERROR, "%s%s", text,
            replay->problems == PROBLEMS_LOGGED
                ? "; further problems are only counted"
                : "");
}

static bool
lacks_checksum (const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  for (size_t i = 0; body != NULL && i < body->extents.count; i++)
    if ((extent_at (&body->extents, i)->flags & EXTENT_SUMMED) == 0)
      return true;
  return false;
}

void
replay_gap (struct replay *replay)
{
  struct inode *inode = table_live_inode (replay->table, replay->last_id);

  replay->has_gaps = true;
  if (inode != NULL)
    inode->flags |= INODE_SUSPECT;
  /* The lost records may have given any block to another file, and only a
   * checksum could tell.
   */
  for (uint32_t id = ROOT_ID; replay->is_in_log && id < replay->table->id_end;
       id++) {
    inode = table_live_inode (replay->table, id);
    if (inode != NULL && lacks_checksum (inode))
      inode->flags |= INODE_SUSPECT;
  }
}

static bool
is_name (const struct record *record)
{
  if (record->rest_length == 0 || record->rest_length > MEMFIS_NAME_MAX ||
      (record->rest_length <= 2 &&
       memcmp (record->rest, "..", record->rest_length) == 0))
    return false;
  return memchr (record->rest, '/', record->rest_length) == NULL &&
         memchr (record->rest, '\0', record->rest_length) == NULL;
}

static bool
is_type (uint16_t mode)
{
  return S_ISREG (mode) || S_ISDIR (mode) || S_ISLNK (mode) || S_ISCHR (mode) ||
         S_ISBLK (mode) || S_ISFIFO (mode) || S_ISSOCK (mode);
}

static void
drop_inode (struct table *table, struct inode *inode)
{
  char text[MEMFIS_NAME_MAX + 1];
  struct names_cursor cursor;
  struct folder_name name;

  while (S_ISDIR (inode->mode) && inode->size > 0) {
    table_seek (table, inode, "", &cursor);
    table_next (&cursor, &name, text);
    table_remove_name (table, inode, text, name.length);
  }
  inode_destroy (table, inode);
}

static int
flush_names (struct replay *replay)
{
  struct table *table = replay->table;
  struct inode *folder = table_live_inode (table, replay->batch_parent);
  int result = 0;

  if (replay->batch.count == 0)
    return 0;
  if (folder == NULL && replay->has_gaps) {
    folder = inode_create (table, replay->batch_parent, S_IFDIR | 0700, 0);
    if (folder == NULL)
      return -ENOMEM;
    inode_set_version (folder, ++table->last_version);
  }
  if (folder != NULL && S_ISDIR (folder->mode))
    result = table_set_names (table, folder, &replay->batch);
  replay->batch.count = replay->batch.weight = 0;
  return result;
}

/* Finds or makes the inode, and sets what INODE and FILE have in common. */
static int
set_attributes (struct replay *replay, const struct record *record, bool afresh,
                struct inode **result)
{
  struct table *table = replay->table;
  const uint8_t *bytes = record->bytes;
  const uint16_t mode = load_le16 (bytes + 8);
  struct inode *inode = table_live_inode (table, record->id);

  if (record->id == 0 || !is_type (mode) || load_le64 (bytes + 44) == 0 ||
      load_le64 (bytes + 44) > INT64_MAX)
    return -EUCLEAN;
  if (inode != NULL && (afresh || ((inode->mode ^ mode) & S_IFMT) != 0)) {
    drop_inode (table, inode);
    inode = NULL;
  }
  if (inode == NULL)
    inode = inode_create (table, record->id, mode, 0);
  if (inode == NULL)
    return -ENOMEM;
  inode->mode = mode;
  inode->flags = load_le16 (bytes + 10) & INODE_STORED_FLAGS;
  if (replay->has_gaps && replay->is_in_log)
    inode->flags |= INODE_SUSPECT;
  inode->uid = load_le32 (bytes + 12);
  inode->gid = load_le32 (bytes + 16);
  inode_set_atime (table, inode, (int64_t)load_le64 (bytes + 20));
  inode->mtime = (int64_t)load_le64 (bytes + 28);
  inode->ctime = (int64_t)load_le64 (bytes + 36);
  inode_set_version (inode, load_le64 (bytes + 44));
  table->last_version = MAX (table->last_version, inode->version);
  *result = inode;
  return 0;
}

static int
apply_inode (struct replay *replay, const struct record *record)
{
  const uint64_t size = load_le64 (record->bytes + 52);
  struct inode *inode;
  const int result = set_attributes (replay, record, false, &inode);

  if (result < 0)
    return result;
  if (size > INT64_MAX)
    return -EUCLEAN;
  if (inode_expand (replay->table, inode) == NULL)
    return -ENOMEM;
  if (S_ISREG (inode->mode))
    inode->size = size;
  if (S_ISCHR (inode->mode) || S_ISBLK (inode->mode))
    inode_body (inode)->rdev = load_le64 (record->bytes + 60);
  inode_settle (replay->table, inode);
  return 0;
}

static int
set_name (struct replay *replay, const struct record *record, uint32_t parent)
{
  const struct folder_name name = { record->rest, (uint32_t)record->rest_length,
                                    record->id };
  int result;

  if (!is_name (record) || parent == 0 || record->id == 0)
    return -EUCLEAN;
  if (parent == replay->batch_parent &&
      folder_batch_add (&replay->batch, &name))
    return 0;
  result = flush_names (replay);
  replay->batch_parent = parent;
  folder_batch_add (&replay->batch, &name);
  return result;
}

static bool
is_extent (const struct extent *extent)
{
  return extent->capacity > 0 && extent->length <= extent->capacity &&
         extent->offset <= INT64_MAX;
}

static int
apply_file (struct replay *replay, const struct record *record)
{
  const uint8_t *bytes = record->bytes;
  const uint64_t place = load_le64 (bytes + 56);
  const struct extent extent =
      extent_unpack (place, 0, load_le32 (bytes + 64), load_le32 (bytes + 68));
  struct inode *inode;
  int result;

  if (!S_ISREG (load_le16 (bytes + 8)) ||
      (place == 0 ? extent.length != 0
                  : !is_extent (&extent) || !(extent.flags & EXTENT_SUMMED)))
    return -EUCLEAN;
  result = set_attributes (replay, record, true, &inode);
  if (result < 0)
    return result;
  inode_set_inline (replay->table, inode, &extent);
  return set_name (replay, record, load_le32 (bytes + 52));
}

static int
apply_link (struct replay *replay, const struct record *record)
{
  return set_name (replay, record, load_le32 (record->bytes + 8));
}

static int
apply_unlink (struct replay *replay, const struct record *record)
{
  struct inode *folder = table_live_inode (replay->table, record->id);

  if (folder != NULL && S_ISDIR (folder->mode) && is_name (record))
    table_remove_name (replay->table, folder, record->rest,
                       record->rest_length);
  return 0;
}

static int
apply_drop (struct replay *replay, const struct record *record)
{
  struct inode *inode = table_live_inode (replay->table, record->id);

  if (inode != NULL)
    drop_inode (replay->table, inode);
  return 0;
}

/* The rest change one inode, which has been given its body. */

static int
edit_touch (struct table *table, struct inode *inode,
            const struct record *record)
{
  const uint64_t version = load_le64 (record->bytes + 16);

  if (version == 0 || version > INT64_MAX)
    return -EUCLEAN;
  inode->mtime = inode->ctime = (int64_t)load_le64 (record->bytes + 8);
  inode_set_version (inode, version);
  table->last_version = MAX (table->last_version, version);
  return 0;
}

static int
edit_extent (struct table *table, struct inode *inode,
             const struct record *record)
{
  const uint8_t *bytes = record->bytes;
  const struct extent extent =
      extent_unpack (load_le64 (bytes + 16), load_le64 (bytes + 8),
                     load_le32 (bytes + 24), load_le32 (bytes + 28));

  if (!is_extent (&extent))
    return -EUCLEAN;
  return S_ISREG (inode->mode) ? inode_set_extent (table, inode, &extent) : 0;
}

static int
edit_punch (struct table *table, struct inode *inode,
            const struct record *record)
{
  inode_remove_extents (table, inode, load_le64 (record->bytes + 8),
                        load_le64 (record->bytes + 16));
  return 0;
}

static int
edit_xattr (struct table *table, struct inode *inode,
            const struct record *record)
{
  const size_t name_size = strnlen (record->rest, record->rest_length) + 1;
  struct xattr xattr = { .name = record->rest };

  if (name_size > record->rest_length || name_size > MEMFIS_NAME_MAX + 1 ||
      record->rest_length - name_size > MEMFIS_XATTR_VALUE_MAX)
    return -EUCLEAN;
  if (record->bytes[0] != RECORD_NO_XATTR) {
    xattr.value = (const uint8_t *)record->rest + name_size;
    xattr.length = record->rest_length - name_size;
  }
  return inode_set_xattr (table, inode, &xattr);
}

static int
edit_target (struct table *table, struct inode *inode,
             const struct record *record)
{
  if (record->rest_length == 0 || record->rest_length > MEMFIS_PATH_MAX ||
      memchr (record->rest, '\0', record->rest_length) != NULL)
    return -EUCLEAN;
  if (!S_ISLNK (inode->mode))
    return 0;
  inode->size = record->rest_length;
  return inode_set_text (table, inode, record->rest, record->rest_length);
}

static int
edit_unsum (struct table *table, struct inode *inode,
            const struct record *record)
{
  (void)record;
  inode_convert_extents (table, inode, EXTENT_SUMMED, 0);
  return 0;
}

static int
edit_unfinished (struct table *table, struct inode *inode,
                 const struct record *record)
{
  (void)table;
  (void)record;
  inode->flags |= INODE_UNFINISHED;
  return 0;
}

static int
apply_birth (struct replay *replay, const struct record *record)
{
  if (table_live_inode (replay->table, record->id) != NULL)
    table_set_birth (replay->table, record->id,
                     load_le32 (record->bytes + RECORD_HEAD_BYTES));
  return 0;
}

static int
apply_receipt (struct replay *replay, const struct record *record)
{
  const struct receipt receipt = {
    .sender = load_le64 (record->bytes + 8),
    .stamp = load_le64 (record->bytes + 16),
    .result = (int64_t)load_le64 (record->bytes + 24),
    .version = load_le64 (record->bytes + 32),
    .age = load_le64 (record->bytes + 40),
  };

  if (record->id >= RECEIPT_SLOTS || receipt.sender == 0)
    return -EUCLEAN;
  return table_set_receipt (replay->table, record->id, &receipt) ? 0 : -ENOMEM;
}

static int
apply_tag (struct replay *replay, const struct record *record)
{
  struct tag tag = { .kind = load_le16 (record->bytes + RECORD_HEAD_BYTES) };

  memcpy (tag.bytes, record->bytes + RECORD_HEAD_BYTES + 2, TAG_BYTES);
  if (table_live_inode (replay->table, record->id) != NULL)
    table_set_tag (replay->table, record->id, &tag);
  return 0;
}

static const struct handler {
  size_t fixed_bytes;
  int (*apply) (struct replay *, const struct record *);
  int (*edit) (struct table *, struct inode *, const struct record *);
} handlers[] = {
  [RECORD_INODE] = { RECORD_INODE_BYTES, apply_inode, NULL },
  [RECORD_FILE] = { RECORD_FILE_BYTES, apply_file, NULL },
  [RECORD_LINK] = { RECORD_LINK_BYTES, apply_link, NULL },
  [RECORD_UNLINK] = { RECORD_HEAD_BYTES, apply_unlink, NULL },
  [RECORD_DROP] = { RECORD_HEAD_BYTES, apply_drop, NULL },
  [RECORD_TOUCH] = { RECORD_TOUCH_BYTES, NULL, edit_touch },
  [RECORD_EXTENT] = { RECORD_EXTENT_BYTES, NULL, edit_extent },
  [RECORD_PUNCH] = { RECORD_PUNCH_BYTES, NULL, edit_punch },
  [RECORD_XATTR] = { RECORD_HEAD_BYTES, NULL, edit_xattr },
  [RECORD_NO_XATTR] = { RECORD_HEAD_BYTES, NULL, edit_xattr },
  [RECORD_TARGET] = { RECORD_HEAD_BYTES, NULL, edit_target },
  [RECORD_UNSUM] = { RECORD_HEAD_BYTES, NULL, edit_unsum },
  [RECORD_UNFINISHED] = { RECORD_HEAD_BYTES, NULL, edit_unfinished },
  [RECORD_RULE] = { RECORD_HEAD_BYTES, NULL, edit_xattr },
  [RECORD_TAG] = { TABLE_TAG_BYTES, apply_tag, NULL },
  [RECORD_BIRTH] = { TABLE_BIRTH_BYTES, apply_birth, NULL },
  [RECORD_RECEIPT] = { TABLE_RECEIPT_BYTES, apply_receipt, NULL },
};

static int
apply (struct replay *replay, const uint8_t *bytes, size_t length)
{
  const struct handler *handler =
      &handlers[bytes[0] < ARRAY_LENGTH (handlers) ? bytes[0] : 0];
  struct record record = { .bytes = bytes, .id = load_le32 (bytes + 4) };
  struct inode *inode;
  int result;

  if (bytes[0] == RECORD_FEED || bytes[0] == RECORD_CHANGES)
    return history_replay (replay->journal, bytes, length);
  if (handler->fixed_bytes == 0)
    return bytes[0] >= RECORD_FIRST_OPTIONAL || bytes[0] == RECORD_PROOF
               ? 0
               : -EPROTONOSUPPORT;
  if (length < handler->fixed_bytes)
    return -EUCLEAN;
  if (bytes[0] != RECORD_RECEIPT)
    replay->last_id = record.id;
  replay->met_unfinished |= bytes[0] == RECORD_UNFINISHED;
  record.rest = (const char *)bytes + handler->fixed_bytes;
  record.rest_length = length - handler->fixed_bytes;
  /* No other record concerns the names that wait, or a folder that exists. */
  if ((record.id == replay->batch_parent || replay->has_gaps) &&
      flush_names (replay) < 0)
    return -ENOMEM;
  if (handler->apply != NULL)
    return handler->apply (replay, &record);

  inode = table_live_inode (replay->table, record.id);
  if (inode == NULL)
    return 0;
  if (inode_expand (replay->table, inode) == NULL)
    return -ENOMEM;
  result = handler->edit (replay->table, inode, &record);
  inode_settle (replay->table, inode);
  return result;
}

static int
apply_all (struct replay *replay, const uint8_t *bytes, size_t length)
{
  const struct table *table = replay->table;
  size_t ahead = 0, step;

  for (size_t done = 0; done < length; done += step) {
    int result;

    /* Names come in order, so their inodes lie anywhere. */
    for (; ahead < done + PREFETCH_BYTES &&
           (step = record_whole_length (bytes + ahead, length - ahead)) > 0;
         ahead += step)
      if (load_le32 (bytes + ahead + 4) < table->id_end)
        processor_prefetch (table_inode (table, load_le32 (bytes + ahead + 4)));
    step = record_whole_length (bytes + done, length - done);
    result = step > 0 ? apply (replay, bytes + done, step) : -EUCLEAN;
    if (result < 0)
      return result;
  }
  return 0;
}

int
replay_records (struct replay *replay, const uint8_t *bytes, size_t length)
{
  const int result = apply_all (replay, bytes, length);

  return flush_names (replay) < 0 ? -ENOMEM : result;
}
