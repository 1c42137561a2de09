/* The steps that every change is made of.  Each one alters the table, records
 * that in the journal, and tells the mount and the feeds.  The caller holds the
 * lock, and has checked permissions.
 *
 * Steps do not fail: if memory runs out half-way through a change, the journal
 * fails instead, so that the half is never committed.
 */

#ifndef MEMFIS_STORE_CHANGE_H
#define MEMFIS_STORE_CHANGE_H

#include "engine/store/core/path.h"
#include "engine/store/core/pin.h"

/* What a new name with a new inode may add to the table. */
#define NEW_NAME_GROWTH                                                        \
  (RECORD_FILE_BYTES + TABLE_BIRTH_BYTES + TABLE_TAG_BYTES + MEMFIS_NAME_MAX)

/* The same with the lists that it may inherit. */
static inline uint64_t
new_name_growth (const struct store *store)
{
  return NEW_NAME_GROWTH + store->table.inherited_bytes;
}

/* A parent that was made, and how its own folder was before. */
struct made_parent {
  struct place place;
  int64_t mtime, ctime;
  uint64_t version;
};

/* What keeps a change from fitting, and can be helped; see quota.h.  These are
 * ids, or 0.
 */
struct obstacle {
  uint32_t uncounted; /* A folder whose contents are not known yet. */
  uint32_t full;      /* One that has to evict BYTES and FILES, */
  uint32_t spared[2]; /* but not these. */
  uint64_t bytes, files;
};

struct change {
  struct store *store;
  const struct store_user *user;
  int64_t now;
  const struct store_label *label; /* For a new file, or NULL. */
  struct made_parent *made;
  size_t made_count, made_capacity;
  size_t log_length; /* Before the first of them. */
  struct obstacle obstacle;
  bool is_undone; /* They are being taken back. */
};

/* Whether the table's RAM has room for GROWTH more. */
int change_check_memory (struct store *store, uint64_t growth);

/* Takes the lock, also if it fails, and then does change_admit. */
int change_begin (struct change *change, struct store *store,
                  const struct store_user *user, uint64_t growth);

/* As journal_admit, so nothing found earlier is valid unless it is pinned. */
int change_admit (struct change *change, uint64_t log_bytes, uint64_t growth);

/* Releases the lock.  Returns RESULT, or the error if a step failed. */
int change_end (struct change *change, int result);

/* Returns whether OK; if not, memory has run out in the middle of a change. */
bool change_require (struct store *store, bool ok);

/* Whether the store may have COUNT more inodes. */
int change_check_files (const struct store *store, uint64_t count);

/* Turns a client's mark of having read the inode into its access time. */
void change_take_mark (struct store *store, const struct inode *marked);

/* Comes before any change to an inode that exists, but for tidying. */
void change_touch (struct store *store, const struct inode *inode);

/* For a pinned inode; see internal.h.  Waiting for the claim releases the lock.
 */
bool inode_can_claim (const struct store *store, const struct inode *inode);
void inode_claim (struct store *store, struct inode *inode);
void inode_unclaim (struct store *store, struct inode *inode);

/* Whether a file may take PLACE, whatever is there now. */
int change_check_place (const struct change *change, const struct place *place);

/* Makes an inode that has no name yet and is not recorded, as FOLDER's child.
 * With no MEMFIS_SET_MODE it gets MODE's permissions.
 */
int change_new_inode (struct change *change, const struct inode *folder,
                      uint16_t mode, const struct memfis_attributes *attributes,
                      struct inode **inode);

/* Gives an inode its birth; see table.h. */
void change_give_birth (struct store *store, uint32_t id);

/* Sets owners, mode and times as for a new inode. */
void change_init_inode (struct change *change, struct inode *inode,
                        const struct inode *folder,
                        const struct memfis_attributes *attributes);

/* Between change_touch and change_finish: sets all but the size. */
void change_set_attributes (struct change *change, struct inode *inode,
                            const struct memfis_attributes *attributes);

/* Between change_touch and change_finish, for a pinned inode: takes away its
 * capabilities and, unless the WRITER is root, its set-id bits.
 */
void change_drop_privileges (struct change *change, struct inode *inode,
                             uint32_t writer);

/* The same, and its tag too: for new bytes. */
void change_note_new_bytes (struct change *change, struct inode *inode,
                            uint32_t writer);

/* That as a change of its own, before bytes change in place.  Returns
 * whether there was any to drop.
 */
bool change_disarm (struct change *change, struct inode *inode,
                    uint32_t writer);

/* Ends what change_touch began, with a new ctime and version. */
void change_finish (struct change *change, struct inode *inode);

/* The same for a change that leaves the bytes alone. */
void change_finish_attributes (struct change *change, struct inode *inode);

/* Gives PLACE to an inode whose link count already includes it, and takes it
 * from whatever had it.  A NEW inode is recorded in full.
 */
void change_link (struct change *change, struct place *place,
                  struct inode *inode, bool is_new);
void change_unlink (struct change *change, struct place *place);

/* Takes one link from an inode, and destroys it with the last. */
void change_drop (struct change *change, struct inode *inode);

/* For a free name in a folder that nobody can see yet, and keeps its times. */
void change_link_quietly (struct change *change, struct place *place,
                          struct inode *inode, bool is_new);

/* Moves FROM's inode to TO, or with EXCHANGE, swaps the two. */
void change_rename (struct change *change, struct place *from, struct place *to,
                    bool exchange);

/* Tells the mount that an inode's attributes or data have changed. */
void change_notify (struct change *change, const struct inode *inode);

#endif
