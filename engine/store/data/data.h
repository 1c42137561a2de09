/* File data: reading it, and changing it through patches.
 *
 * A change to data has two halves.  Staging, with the inode claimed and no
 * lock, takes blocks, writes to them and notes the edits in a patch.  Applying,
 * under the lock, makes all the edits at once.  Until then nobody sees them,
 * except where existing bytes are overwritten in place.
 */

#ifndef MEMFIS_STORE_DATA_H
#define MEMFIS_STORE_DATA_H

#include "engine/store/core/parents.h"
#include "engine/store/direct.h"

/* Beside STORE_NOWAIT. */
#define DATA_DIRECT 0x100000U
#define DATA_BACKGROUND 0x200000U /* Wait for no space. */

/* A write into a hole starts its extent at a multiple of this. */
#define HOLE_ALIGNMENT (4 * KIB)

#define FILE_SIZE_LIMIT ((uint64_t)INT64_MAX - 2 * EXTENT_LIMIT)

enum edit_kind {
  EDIT_ADD,    /* With a run that the patch took. */
  EDIT_UPDATE, /* Of the extent at that offset. */
  EDIT_REMOVE,
};

struct edit {
  struct extent extent;
  enum edit_kind kind;
  bool
      is_fresh; /* The patch wrote its bytes, as FRESH says, and summed them. */
  struct freshness fresh;
};

/* Must not be moved.  patch_apply or patch_discard ends it. */
struct patch {
  struct store *store;
  struct inode *inode;             /* NULL for a file that is yet to be made. */
  const struct store_user *writer; /* Needed to overwrite in place. */
  uint32_t flags;
  uint64_t size;
  uint64_t reach; /* How far a quota has to let the file go. */
  bool has_cut;   /* An extent became shorter. */
  bool is_promised;
  struct edit *edits;
  size_t count, capacity;
  struct edit few[3];
};

/* One extent of a file, as its map stood at one moment. */
struct view {
  struct store *store;
  const struct inode *inode;
  struct extent extent;
  uint32_t flags;
  bool reads_ahead; /* In disk order: for a file's only extent. */
  /* These two are read before the extent. */
  uint64_t releases, moved_bytes;
  uint64_t version;
  uint64_t clock; /* Of the sight. */
  bool is_claimed;
};

static inline struct view
view_begin (struct store *store, uint32_t flags)
{
  return (struct view){ .store = store,
                        .flags = flags,
                        .releases = store->space.releases,
                        .moved_bytes = store->moved_bytes };
}

/* Files are laid out in windows of EXTENT_LIMIT, which no new extent crosses.
 */
static inline uint64_t
window_end (uint64_t offset)
{
  return round_down (offset, EXTENT_LIMIT) + EXTENT_LIMIT;
}

/* Where an extent's room ends. */
uint64_t extent_room_end (const struct extent_map *map, size_t index);

/* read.c; the caller holds no lock. */

/* Within a look: fills in VIEW for the extent or hole at OFFSET, and returns
 * where that ends.
 */
uint64_t view_take (struct view *view, struct sight *sight,
                    const struct seen *seen, uint64_t offset);

/* Reads all SIZE bytes of the version whose start VIEW saw, with no pin.  Gives
 * -EIDRM if a writer got in the way, or there is damage to report.
 */
int data_read_whole (const struct view *view, void *buffer, uint64_t size);

/* Reads from a pinned inode; a NULL BUFFER only checks.  STREAM may be NULL. */
ssize_t data_read (struct store *store, struct inode *inode, void *buffer,
                   size_t length, uint64_t offset, uint32_t flags,
                   struct read_stream *stream);

/* Reads from the extent that VIEW saw.  Gives -EIDRM if that may no longer be
 * the file's, and -EBADMSG if its checksum fails.
 */
int data_read_extent (const struct view *view, uint32_t offset, void *buffer,
                      uint32_t length);

/* As store_lend, for a pinned inode. */
int data_lend (struct store *store, const struct inode *inode, uint64_t offset,
               uint64_t end, struct cache_loan *loan);

/* For the holder of the claim: the checksum of an extent's first bytes. */
int data_checksum (struct store *store, struct inode *inode,
                   const struct extent *extent, uint32_t length, uint32_t *sum);

/* With the lock: describes extents from OFFSET on, and returns how many. */
size_t data_describe (struct store *store, const struct inode *inode,
                      uint64_t offset, struct memfis_extent *extents,
                      size_t count);

/* patch.c */

void patch_init (struct patch *patch, struct store *store, struct inode *inode,
                 uint32_t flags);
int patch_note (struct patch *patch, enum edit_kind kind,
                const struct extent *extent);

/* For the edit that was noted last. */
static inline void
patch_note_fresh (struct patch *patch, struct freshness fresh)
{
  patch->edits[patch->count - 1].is_fresh = true;
  patch->edits[patch->count - 1].fresh = fresh;
}

/* Comes before any change to the bytes from OFFSET on; see store_file_mark. */
static inline void
patch_note_overwrite (const struct patch *patch, uint64_t offset)
{
  if (offset < patch->inode->size)
    inode_body (patch->inode)->overwrites++;
}

/* With the lock, which it may release to make room: as space_allocate. */
int data_allocate (struct store *store, uint32_t bytes, uint32_t flags,
                   struct run *run);

/* With no lock: stages LENGTH bytes in new blocks, which get ROOM bytes in all
 * if that is convenient.  With no DATA, reserves all of ROOM.
 */
int patch_add (struct patch *patch, uint64_t offset, const void *data,
               uint64_t length, uint64_t room, uint8_t extent_flags);

/* With the lock.  patch_admit is change_admit for the patch and GROWTH more. */
int patch_admit (struct change *change, const struct patch *patch,
                 uint64_t growth);
void patch_discard (struct patch *patch);

/* With no lock: drops all edits but the first COUNT. */
void patch_rewind (struct patch *patch, size_t count);

/* With no lock, before a step that cannot be undone: admits the patch now, so
 * that the table's growth is no longer a reason to refuse it.
 */
int patch_promise (struct patch *patch);

/* Makes the edits, and only those; see patch_apply. */
void patch_edit (struct patch *patch, struct inode *inode);

/* Makes the edits and sets size and times. */
void patch_apply (struct change *change, struct patch *patch);

/* Gives the edits and size to an inode that is not yet recorded. */
void patch_apply_new (struct patch *patch, struct inode *inode);

/* write.c and resize.c */

/* With no lock.  NULL DATA means zeros, over bytes that an extent has. */
int patch_write (struct patch *patch, uint64_t offset, const void *data,
                 uint64_t length);

/* With no lock: notes that OLD goes, and reads it into *BYTES, which the caller
 * frees either way.
 */
int patch_take_out (struct patch *patch, const struct extent *old,
                    uint8_t **bytes);

/* With the lock: claims a pinned inode for a change to LENGTH bytes at OFFSET,
 * or for -1 at its end, starts a patch and releases the lock.  On failure it
 * keeps the lock and claims nothing.
 */
int data_begin (struct patch *patch, struct store *store, struct inode *inode,
                int64_t offset, uint64_t length, uint32_t flags);

/* Takes the lock and applies the patch, or discards it if RESULT is an error.
 * Ends the claim, and returns with the lock.  BY has no path for a change
 * through a descriptor.  Otherwise its condition must still hold, and the
 * result is -EAGAIN if the path has come to lead elsewhere.
 */
int data_end (struct patch *patch, const struct store_at *by, int result);

/* These take a pinned inode and the lock, which they release meanwhile.  For
 * an OFFSET of -1, data_write appends; it returns the offset.
 */
int64_t data_write (struct store *store, const struct store_at *by,
                    struct inode *inode, const void *data, size_t length,
                    int64_t offset, uint32_t flags);
int data_truncate (struct store *store, const struct store_at *by,
                   struct inode *inode, uint64_t size);
int data_fallocate (struct store *store, const struct store_at *by,
                    struct inode *inode, int mode, uint64_t offset,
                    uint64_t length);

#endif
