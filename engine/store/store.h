/* The one file API that every front end calls.
 *
 * Any thread may call any function, with no set-up; a thread joins RCU at its
 * first call and leaves as it exits.  Functions return 0 or a count, or a
 * negative errno.  Buffers are the caller's and are not kept.  What a call
 * reads must not change under it, but for a file's data: that is read once.
 *
 * Calls that move file data may wait for the device, and any change may wait
 * for room in the journal.  Calls that only read take no lock, unless writers
 * keep getting in their way.
 *
 * A change is in RAM when its call returns.  Before a front end acknowledges
 * one, or a batch of them, it calls store_settle.
 */

#ifndef MEMFIS_STORE_STORE_H
#define MEMFIS_STORE_STORE_H

#include <stdbool.h>
#include <sys/types.h>

#include "engine/cache/loan.h"
#include "engine/client/memfis.h"
#include "engine/device/device.h"
#include "engine/layout/profile.h"
#include "engine/shared/at.h"
#include "engine/table/media.h"
#include "engine/table/tag.h"

/* Beside the MEMFIS_ flags: fail with EWOULDBLOCK, with nothing changed,
 * rather than wait for the device.  A read starts fetching what it lacks.
 * For store_get, store_read and store_put.
 */
#define STORE_NOWAIT 0x10000U
/* For store_stat and the calls that make a name and return its attributes:
 * also hold the inode, so that its id stays valid until store_release.
 */
#define STORE_HOLD 0x20000U
/* For store_rename: leave the character device 0:0 behind, as overlayfs wants.
 */
#define STORE_WHITEOUT 0x40000U
/* With MEMFIS_PARENTS: make none of them in the root. */
#define STORE_NO_NEW_TOP 0x80000U
/* For store_stat of a spread folder: its size and times may be one shard's. */
#define STORE_BRIEF 0x1000000U
/* For store_open, in FLAGS: the kernel writes to it, and trusts its own idea of
 * the pages and the size. */
#define STORE_OPEN_KERNEL_OWNED 0x40000000

/* Of an inode that a call has just held.  It tells it from any other that has
 * had its id since the store first had a watcher, also across restarts.
 */
static inline uint32_t
store_generation (const struct memfis_stat *stat)
{
  return stat->reserved[0];
}

struct store;
struct store_file;

/* Life cycle. */

struct store_config {
  struct device_config device;
  const struct profile *profile; /* NULL: the volume's, or the default. */
  const char *classes;           /* For a new volume; NULL: the profile's. */
  enum durability durability;
  uint64_t cache_bytes;  /* 0: the profile's. */
  uint64_t log_bytes;    /* Log that starts a checkpoint; 0: by table size. */
  uint64_t memory_bytes; /* For the table; 0: half of what the cache leaves. */
  /* Or NULL: what all stores use that share those MEMORY_BYTES.  Each reports
   * as its limit what the others leave.
   */
  _Atomic uint64_t *memory_pool;
  uint32_t slice_items;   /* Of long work, in one hold of the lock; 0: some
                             thousands. */
  int64_t scrub_interval; /* From one scrub to the next; 0: there are none. */
  uint64_t scrub_rate;    /* In bytes a second; 0: 32 MiB. */
  bool keep_space;        /* Never trim. */
  bool salvage;           /* Read-only, with whatever is intact. */
  bool never_formats;     /* A blank volume gives ENODATA. */
  bool is_shared;         /* Clients may map the table and the cache. */
  struct logger logger;
};

/* What memory_bytes of 0 means beside a cache of CACHE_BYTES. */
uint64_t store_default_memory (uint64_t cache_bytes);

/* Formats a blank volume, or recovers the store on it. */
int store_start (struct store **store, const struct store_config *config,
                 struct error *error);

/* Saves the tables and frees the store, even if saving fails.  Every file must
 * be closed, every lease closed or abandoned, and no other call running.
 */
int store_stop (struct store *store, struct error *error);

/* Returns once every earlier change is durable (with --durability shutdown,
 * once the data is).
 */
int store_sync (struct store *store);

/* Whether it is a cluster's.  Then any call may wait for another node, unless
 * store_is_near says otherwise for its AT.
 */
bool store_is_cluster (const struct store *store);
bool store_is_near (struct store *store, const struct store_at *at);

/* The shard that has what AT names, or would get it; 0 in a plain store. */
int store_find_shard (struct store *store, const struct store_at *at);

#define STORE_SHARD_LIMIT 256

/* What a client of a cluster has changed, and a shard's crash could still take
 * while that client stays connected.  Start it zeroed; threads may share it.
 */
struct store_ledger {
  _Atomic uint64_t latest[STORE_SHARD_LIMIT];
  _Atomic bool has_lost;
  _Atomic uint32_t losses; /* Rises as a sync reports one. */
};

/* This thread's changes go into LEDGER from now on, or for NULL into none. */
void store_keep_ledger (struct store_ledger *ledger);

/* As store_sync.  But in a cluster they wait only for the changes in LEDGER, or
 * for FILE's shard, and give EIO if one was lost.  For a file that is final.
 */
int store_commit (struct store *store, struct store_ledger *ledger);
int store_sync_file (struct store_file *file);

/* Does what an acknowledgement promises: waits for the mount to forget what
 * USER changed, and with --durability sync, for the commit.
 */
int store_settle (struct store *store, const struct store_user *user);

/* False if store_settle would return at once. */
bool store_settle_may_wait (struct store *store);

/* Why this thread's latest call failed with RESULT, if the errno alone would
 * mislead; otherwise NULL.  The text is constant.
 */
const char *store_explain (struct store *store, int result);

/* Names.  Where STAT is an output, it may be NULL.  ATTRIBUTES may be NULL. */

int store_stat (struct store *store, const struct store_at *at,
                struct memfis_stat *stat);

/* Writes AT's path from the root, with no symlink and no leading slash.  A last
 * name that is a symlink stays, unless FOLLOW; what does not exist yet is
 * copied.
 */
int store_locate (struct store *store, const struct store_at *at, bool follow,
                  char path[MEMFIS_PATH_MAX + 1]);

/* MODE is as for access(2). */
int store_access (struct store *store, const struct store_at *at, int mode);

/* Holds the inode ID, which may be any number, as store_stat would.  -ESTALE
 * unless it has a name or is held already.
 */
int store_hold (struct store *store, uint64_t id, struct memfis_stat *stat);

/* Gives up COUNT holds. */
void store_release (struct store *store, uint64_t id, uint64_t count);

/* Gives up every hold on every inode. */
void store_release_all (struct store *store);

/* Whether holds remain; ID need not be valid. */
bool store_is_held (struct store *store, uint64_t id);

/* Fills in the names that follow AFTER ("" at first) in byte order, as of one
 * moment.  Returns how many: COUNT or MEMFIS_PAGE_MAX, whichever is less,
 * unless the folder ends first.  AFTER may lie in ENTRIES.  With STORE_HOLD, it
 * holds each of the inodes.
 */
ssize_t store_list (struct store *store, const struct store_at *at,
                    const char *after, struct memfis_entry *entries,
                    size_t count);

/* Makes a folder, an empty file, a special file, or a symlink to TARGET.  TYPE
 * is an S_IF constant.  With MEMFIS_PARENTS an existing folder is no error.
 */
int store_make (struct store *store, const struct store_at *at, uint32_t type,
                const struct memfis_attributes *attributes, uint64_t rdev,
                const char *target, struct memfis_stat *stat);

/* Returns the target's length; TARGET gets a final NUL. */
ssize_t store_read_link (struct store *store, const struct store_at *at,
                         char target[MEMFIS_PATH_MAX + 1]);

/* In these three, TO carries the flags that concern the new name.  Link and
 * rename never follow a final symlink.  Rename and clone replace a file unless
 * told not to, and a reader that has the old one open keeps it.
 */
int store_link (struct store *store, const struct store_at *from,
                const struct store_at *to, struct memfis_stat *stat);
int store_rename (struct store *store, const struct store_at *from,
                  const struct store_at *to);
/* Copies the source as it was at one moment, moves no data, and gives the copy
 * its name once it is whole.  A folder needs MEMFIS_RECURSIVE or
 * MEMFIS_SNAPSHOT, and a new name that is free.
 */
int store_clone (struct store *store, const struct store_at *from,
                 const struct store_at *to);

/* EBUSY for an open file without MEMFIS_FORCE, and always for a leased one.
 * MEMFIS_RECURSIVE is not atomic, and is the way to remove a snapshot.  It
 * stops with ECANCELED if the path comes to lead elsewhere.
 */
int store_remove (struct store *store, const struct store_at *at);

/* The same.  If it fails at a name inside the folder, MEMBER gets that name's
 * path from there; otherwise "".
 */
int store_remove_tree (struct store *store, const struct store_at *at,
                       char member[MEMFIS_PATH_MAX + 1]);

int store_change (struct store *store, const struct store_at *at,
                  const struct memfis_attributes *attributes,
                  struct memfis_stat *stat);

/* As getxattr(2), listxattr(2) and setxattr(2).  A NULL VALUE removes.  One
 * inode's names and values take 128 KiB at most.  Access control lists have
 * Linux's names and bytes.
 */
ssize_t store_get_xattr (struct store *store, const struct store_at *at,
                         const char *name, void *value, size_t size);
ssize_t store_list_xattrs (struct store *store, const struct store_at *at,
                           char *names, size_t size);
int store_set_xattr (struct store *store, const struct store_at *at,
                     const char *name, const void *value, size_t length,
                     int xattr_flags);

/* Whole files. */

/* Creates or replaces atomically.  Returns 1 if it replaced a file.  A final
 * symlink is replaced, not followed.
 */
int store_put (struct store *store, const struct store_at *at,
               const struct memfis_attributes *attributes, const void *data,
               size_t length, struct memfis_stat *stat);

/* What describes a file's bytes at next to no cost. */
struct store_label {
  struct tag tag;
  uint16_t media;  /* As media_flags gives it. */
  bool has_xattrs; /* Others than that.  Only an output. */
};

int store_put_labelled (struct store *store, const struct store_at *at,
                        const struct memfis_attributes *attributes,
                        const struct store_label *label, const void *data,
                        size_t length, struct memfis_stat *stat);

/* Of the version that STAT describes; -ESTALE if that is past. */
int store_get_label (struct store *store, const struct memfis_stat *stat,
                     struct store_label *label);

/* From now on, a file with no tag gets its version as one before a change that
 * leaves its bytes alone, if there is room.
 */
void store_keep_tags (struct store *store);

/* Reads one version of a whole file and returns its length.  If it exceeds
 * SIZE, returns -EOVERFLOW with STAT filled in, as it is for -EISDIR.
 */
ssize_t store_get (struct store *store, const struct store_at *at, void *buffer,
                   size_t size, struct memfis_stat *stat);

/* A put or a get, of several that a client has queued. */
struct store_item {
  struct store_at at;
  const struct memfis_attributes *attributes;
  const void *data; /* For a get, an output. */
  size_t length;    /* For a get, the most that is wanted. */
  int64_t result;
  struct memfis_stat stat; /* Only for a get. */
};

#define STORE_BATCH_LIMIT 256

struct store_batch {
  bool puts; /* Otherwise it gets. */
  size_t count;
  struct store_item items[STORE_BATCH_LIMIT];
  /* Holds what was got, until the next call.  The caller frees it at last. */
  uint8_t *memory;
  size_t capacity;
};

/* Does those items that are on other nodes, with one exchange for each node.
 * The others get -EINPROGRESS, and the caller then does them in order.  Returns
 * how many it has looked at, from the first: at least one.
 */
size_t store_send_batch (struct store *store, struct store_batch *batch);

/* Starts fetching the file's first extent, if it is not cached. */
void store_prefetch (struct store *store, const struct store_at *at);

/* Appends atomically, making the file if it is missing, and returns the
 * record's offset.
 */
int64_t store_append (struct store *store, const struct store_at *at,
                      const struct memfis_attributes *attributes,
                      const void *data, size_t length);

/* All steps or none.  On failure *FAILED_STEP is the one at fault. */
int store_transact (struct store *store, const struct store_user *user,
                    struct memfis_step *steps, size_t count,
                    size_t *failed_step);

/* Open files.  Threads may share one if they pass offsets.  It keeps its
 * inode, and is the caller's until store_close.
 */

#define STORE_AT_POSITION INT64_C (-1)

/* FLAGS are open(2)'s, O_DIRECT, O_SYNC and O_APPEND included.  A SIZE of 0 or
 * more creates the file and reserves its blocks; -1 does not.  With O_TMPFILE,
 * AT is a folder, and the new file has no name until store_link gives it one.
 */
int store_open (struct store *store, const struct store_at *at, int flags,
                const struct memfis_attributes *attributes, int64_t size,
                struct store_file **file, struct memfis_stat *stat);

/* Opens a file with no name, for a put in many writes.  It checks that a put
 * at AT could succeed now, and reserves SIZE bytes unless that is -1.  Closing
 * it without store_publish leaves nothing behind.
 */
int store_open_draft (struct store *store, const struct store_at *at,
                      int64_t size, struct store_file **file);

/* Comes after a draft's last write. */
int store_tag_draft (struct store_file *file, const struct tag *tag);

/* Gives a draft its name, as store_put would.  The file stays open. */
int store_publish (struct store_file *file, const struct store_at *at,
                   const struct memfis_attributes *attributes,
                   struct memfis_stat *stat);

void store_close (struct store_file *file);

/* Short only at the end of the file.  FLAGS is 0 or STORE_NOWAIT.  With no
 * BUFFER, it only brings the bytes into the cache.
 */
ssize_t store_read (struct store_file *file, void *buffer, size_t length,
                    int64_t offset, uint32_t flags);

/* Instead of a read, lends the cache's own pages until cache_return, which must
 * come before store_stop.  It never waits, and gives -EAGAIN unless every byte
 * is cached and has been checked, and the cache can spare the pages.
 */
int store_lend (struct store_file *file, uint64_t offset, uint64_t length,
                struct cache_loan *loan);

/* Writes everything or fails, and returns the offset at which it wrote.  With
 * O_APPEND, OFFSET is ignored and the write is an atomic append.
 */
int64_t store_write (struct store_file *file, const void *data, size_t length,
                     int64_t offset);

/* As lseek(2), SEEK_DATA and SEEK_HOLE included. */
int64_t store_seek (struct store_file *file, int64_t offset, int whence);

int store_truncate (struct store_file *file, uint64_t size);

/* As fallocate(2), with KEEP_SIZE, PUNCH_HOLE and ZERO_RANGE. */
int store_allocate (struct store_file *file, int mode, uint64_t offset,
                    uint64_t length);

void store_file_stat (struct store_file *file, struct memfis_stat *stat);

/* Whether anyone has it open with STORE_OPEN_KERNEL_OWNED, and whether the
 * kernel has it open at all.
 */
bool store_file_is_kernel_owned (const struct store_file *file);
bool store_file_is_open_in_kernel (const struct store_file *file);

/* For reading one version in many reads.  The first is store_file_stat, at a
 * moment with no write under way.  The second tells whether all reads since,
 * below that size, saw that version.  Appends and renames leave it intact.
 * Neither sees the writes of a lease that was there before.  FLAGS is 0 or
 * STORE_NOWAIT.
 */
int store_file_mark (struct store_file *file, uint32_t flags,
                     struct memfis_stat *stat);
bool store_file_is_intact (const struct store_file *file);

/* Gives TO the bytes that FROM has at OFFSET, at the same offset, as one
 * change that shares the blocks.  Returns how many: LENGTH, unless FROM ends
 * first.  -EOPNOTSUPP if FROM is attached for writing.
 */
int64_t store_splice (struct store_file *to, struct store_file *from,
                      uint64_t offset, uint64_t length);

/* Likewise, but all of FROM goes to the end of TO, whatever their sizes. */
int64_t store_join (struct store_file *to, struct store_file *from);

/* One write whose data comes in pieces.  It is staged in new blocks, and made
 * at its end as one change.  If the volume has no room for that, but the file
 * has, the pieces go in place as they come.
 */
struct store_long_write {
  struct store_file *file, *stage;
  uint64_t start, done;
  bool moves_position;
};

/* Every begin, also one that fails, needs an end.  Given an error as RESULT,
 * that returns it, discards what was staged, and does not touch FILE.
 */
int store_long_write_begin (struct store_long_write *write,
                            struct store_file *file, int64_t offset,
                            uint64_t length);
int store_long_write_add (struct store_long_write *write, const void *data,
                          size_t length);
int store_long_write_end (struct store_long_write *write, int result);

/* Fills in up to COUNT extents that start at or after OFFSET, and returns how
 * many.
 */
ssize_t store_extents (struct store *store, const struct store_at *at,
                       uint64_t offset, struct memfis_extent *extents,
                       size_t count);

/* The mount's view of changes that others make. */

struct store_watcher {
  /* Under the store's lock; must only queue.  With a NAME, that name changed
   * in the held folder ID, and CHILD_WAS_HELD tells whether it led to a held
   * inode.  With none, the held inode's attributes or data changed.
   */
  void (*changed) (void *context, uint64_t id, const char *name,
                   bool child_was_held);
  /* With no lock held: returns once all that was queued has taken effect. */
  void (*drain) (void *context);
  void *context;
};

/* There is one watcher at most.  NULL removes it, and returns once none of its
 * calls is running.
 */
void store_watch (struct store *store, const struct store_watcher *watcher);

#endif
