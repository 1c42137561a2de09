/* libmemfis: the client library of MEMFiS.  See libmemfis(3).
 *
 * Calls return -1 or NULL and set errno on failure.  Once memfisd has gone,
 * they fail with ENOTCONN.  One thread at a time may use a connection, and it
 * does not survive fork; connections are independent of each other.  Where it
 * may, the library answers reads by itself, from a mapping of the store.
 *
 * Paths start at the store's root, with or without a leading slash.  Where
 * OPTIONS or an output STAT is asked for, it may be NULL.  FLAGS of type
 * uint32_t are the MEMFIS_ flags of <memfis-types.h>.
 */

#ifndef MEMFIS_H
#define MEMFIS_H

#include <sys/types.h>

#include "memfis-types.h"

#ifdef __cplusplus
extern "C" {
#endif

#define MEMFIS_QUEUE_MAX 65536 /* Results that wait to be collected. */
#define MEMFIS_PAGE_MAX 1024   /* Names or extents that one call returns. */
#define MEMFIS_COUNTER_MAX 256
/* Bytes in one append, write with O_APPEND, or transaction. */
#define MEMFIS_ATOMIC_MAX (16 * 1024 * 1024)

struct memfis;

/* For the calls that make or change a name.  All zero is the default. */
struct memfis_options {
  uint32_t flags;
  uint32_t reserved;
  uint64_t if_version;                 /* A MEMFIS_IF_ condition. */
  struct memfis_attributes attributes; /* Of a new file. */
};

/* Connections. */

/* RUN_DIR is memfisd's run folder.  NULL means $MEMFIS_DIR, or else the user's
 * default.
 */
struct memfis *memfis_connect (const char *run_dir);

/* The same, for a caller that must not block unawares.  WAITER (CONTEXT) runs
 * as any wait for memfisd begins, here or in a later call, and then after each
 * signal and every 50 ms.  It may not use the connection.  If it returns other
 * than 0, the connection is given up: calls that have no answer, and all later
 * ones, fail with ECONNABORTED, though memfisd may yet carry out the former.
 */
struct memfis *memfis_connect_with (const char *run_dir,
                                    int (*waiter) (void *context),
                                    void *context);

/* Waits for queued calls, without touching their buffers, then closes every
 * descriptor and frees the connection.  NULL is allowed.
 */
void memfis_disconnect (struct memfis *store);

/* One line that names the cause of the latest failure on STORE or, given NULL,
 * of this thread's latest failed memfis_connect.  Valid until the next call.
 */
const char *memfis_error (struct memfis *store);

/* The folder that holds control.sock and nbd.sock. */
const char *memfis_run_dir (const struct memfis *store);

/* Pipelining.
 *
 * memfis_pipeline returns a second handle to the same connection, which lives
 * as long as the first.  Any call below, made on that handle, is only queued:
 * it returns 0, and its result comes from memfis_result later.  It returns -1
 * only if it was not queued (ENOBUFS past MEMFIS_QUEUE_MAX, or ENOMEM); every
 * other failure comes as its result.
 *
 * Calls take effect, and results come, in order.  What a call reads (paths,
 * data, options) is free for reuse as soon as it is queued.  What it fills in
 * must stay valid until its result is collected.  An ordinary call runs after
 * the queued ones and leaves their results waiting.
 */
struct memfis *memfis_pipeline (struct memfis *store);

/* Waits for the oldest queued call, and returns what it would have returned,
 * with its errno.  ENOMSG if there is none.
 */
int64_t memfis_result (struct memfis *store);

/* Collects every result.  Fails with the errno of the first that failed. */
int memfis_drain (struct memfis *store);

/* The number of results not yet collected. */
size_t memfis_pending (const struct memfis *store);

/* Queued calls are sent in batches.  This sends them now. */
void memfis_flush (struct memfis *store);

/* Open files. */

/* In place of a descriptor: the one from this connection's latest open or
 * draft, or EBADF if that failed.  It lets a pipeline use what it opens.
 */
#define MEMFIS_LAST_FD (-2)

/* FLAGS are open(2)'s.  A SIZE of 0 or more creates the file and reserves its
 * blocks.  A SIZE of -1 opens an existing file, or with O_CREAT makes one that
 * grows.  No umask applies to MODE.
 */
int memfis_open (struct memfis *store, const char *path, int flags, mode_t mode,
                 int64_t size);
int memfis_open_with (struct memfis *store, const char *path, int flags,
                      int64_t size, const struct memfis_options *options,
                      struct memfis_stat *stat);

/* Reads are short only at the end of the file.  Writes are never short, but
 * one that fails may have written a part.
 */
ssize_t memfis_read (struct memfis *store, int fd, void *buf, size_t n);
ssize_t memfis_write (struct memfis *store, int fd, const void *buf, size_t n);
ssize_t memfis_pread (struct memfis *store, int fd, void *buf, size_t n,
                      int64_t offset);
ssize_t memfis_pwrite (struct memfis *store, int fd, const void *buf, size_t n,
                       int64_t offset);
int memfis_close (struct memfis *store, int fd);

/* As lseek(2), with SEEK_DATA and SEEK_HOLE. */
int64_t memfis_seek (struct memfis *store, int fd, int64_t offset, int whence);
int memfis_ftruncate (struct memfis *store, int fd, uint64_t size);
/* As fallocate(2), with KEEP_SIZE, PUNCH_HOLE and ZERO_RANGE. */
int memfis_fallocate (struct memfis *store, int fd, int mode, uint64_t offset,
                      uint64_t length);
int memfis_fsync (struct memfis *store, int fd);
int memfis_fstat (struct memfis *store, int fd, struct memfis_stat *stat);

/* Whole files, of any size. */

/* Creates or replaces atomically.  Returns 1 if it replaced a file, else 0. */
int memfis_put (struct memfis *store, const char *path, const void *data,
                size_t length, const struct memfis_options *options,
                struct memfis_stat *stat);

/* Reads one version of a file and returns its length.  If that exceeds SIZE,
 * fails with EOVERFLOW and fills in STAT.  EAGAIN if a large file was changed
 * in place meanwhile.
 */
ssize_t memfis_get (struct memfis *store, const char *path, void *buffer,
                    size_t size, uint32_t flags, struct memfis_stat *stat);

/* A put in many writes.  memfis_draft returns the descriptor of a file with no
 * name, having checked that a put at PATH could succeed now and reserved SIZE
 * bytes (-1: unknown).  memfis_publish names it as memfis_put would, with the
 * same result, and closes FD either way; it fails if any write to the draft
 * did.  memfis_close instead discards the draft.
 */
int memfis_draft (struct memfis *store, const char *path, int64_t size,
                  const struct memfis_options *options);
int memfis_publish (struct memfis *store, int fd, const char *path,
                    const struct memfis_options *options,
                    struct memfis_stat *stat);

/* Appends atomically, making the file if it is missing, and returns the
 * record's offset.
 */
int64_t memfis_append (struct memfis *store, const char *path, const void *data,
                       size_t length, const struct memfis_options *options);

/* All steps or none; ECANCELED if a condition did not hold.  On failure
 * *FAILED_STEP, unless NULL, is the step at fault.
 */
int memfis_transact (struct memfis *store, struct memfis_step *steps,
                     size_t count, size_t *failed_step);

/* Names. */

int memfis_stat (struct memfis *store, const char *path, uint32_t flags,
                 struct memfis_stat *stat);
/* MODE is as for access(2). */
int memfis_access (struct memfis *store, const char *path, int mode,
                   uint32_t flags);

struct memfis_entry {
  struct memfis_stat stat;
  char name[MEMFIS_NAME_MAX + 1];
};

/* Fills in the names that follow AFTER (NULL or "" at first) in byte order,
 * and returns how many: COUNT or MEMFIS_PAGE_MAX, whichever is less, unless the
 * folder ends first.  AFTER may point into ENTRIES.
 */
ssize_t memfis_list (struct memfis *store, const char *path, const char *after,
                     struct memfis_entry *entries, size_t count,
                     uint32_t flags);

/* With MEMFIS_PARENTS, an existing folder is no error. */
int memfis_mkdir (struct memfis *store, const char *path,
                  const struct memfis_options *options);
/* TYPE is S_IFREG, S_IFIFO, S_IFSOCK, S_IFCHR or S_IFBLK. */
int memfis_mknod (struct memfis *store, const char *path, mode_t type,
                  uint64_t rdev, const struct memfis_options *options);
int memfis_symlink (struct memfis *store, const char *target, const char *path,
                    const struct memfis_options *options);
/* Returns the target's length, and ends it with a NUL; ERANGE if SIZE is too
 * small for that.  MEMFIS_PATH_MAX + 1 is always enough.
 */
ssize_t memfis_readlink (struct memfis *store, const char *path, char *target,
                         size_t size, uint32_t flags);

/* In these four, OPTIONS concern the name TO.  Rename and clone replace a file
 * unless told not to.  A clone moves no data; a folder needs MEMFIS_RECURSIVE.
 * A snapshot is an atomic, read-only clone.
 */
int memfis_link (struct memfis *store, const char *from, const char *to,
                 const struct memfis_options *options);
int memfis_rename (struct memfis *store, const char *from, const char *to,
                   const struct memfis_options *options);
int memfis_clone (struct memfis *store, const char *from, const char *to,
                  const struct memfis_options *options);
int memfis_snapshot (struct memfis *store, const char *from, const char *to,
                     const struct memfis_options *options);

/* As rename and clone, but where those give EXDEV between a cluster's shards,
 * these copy the data.  The copy gets its name once it is whole, and is durable
 * before a move removes the source.  EBUSY, with both left, if the source has
 * changed meanwhile.
 */
int memfis_move (struct memfis *store, const char *from, const char *to,
                 const struct memfis_options *options);
int memfis_copy (struct memfis *store, const char *from, const char *to,
                 const struct memfis_options *options);

/* EBUSY for an open file.  memfis_remove also takes MEMFIS_FORCE, MEMFIS_FOLDER
 * and MEMFIS_RECURSIVE, which is the way to remove a snapshot.
 */
int memfis_unlink (struct memfis *store, const char *path);
int memfis_remove (struct memfis *store, const char *path,
                   const struct memfis_options *options);

/* Sets the attributes in OPTIONS: chmod, chown, utimes and truncate in one. */
int memfis_change (struct memfis *store, const char *path,
                   const struct memfis_options *options,
                   struct memfis_stat *stat);

/* As the system calls of these names. */
ssize_t memfis_getxattr (struct memfis *store, const char *path,
                         const char *name, void *value, size_t size,
                         uint32_t flags);
ssize_t memfis_listxattr (struct memfis *store, const char *path, char *names,
                          size_t size, uint32_t flags);
int memfis_setxattr (struct memfis *store, const char *path, const char *name,
                     const void *value, size_t length, int xattr_flags,
                     uint32_t flags);
int memfis_removexattr (struct memfis *store, const char *path,
                        const char *name, uint32_t flags);

/* Fills in the extents that start at or after OFFSET and returns how many,
 * MEMFIS_PAGE_MAX at most.
 */
ssize_t memfis_extents (struct memfis *store, const char *path, uint64_t offset,
                        struct memfis_extent *extents, size_t count,
                        uint32_t flags);

/* Quotas and expiry.  A change that would pass a quota gives EDQUOT. */

/* For the store's owner and root.  NULL removes the folder's quota, or gives
 * ENODATA if it has none.
 */
int memfis_set_quota (struct memfis *store, const char *path,
                      const struct memfis_quota *quota, uint32_t flags);

/* Likewise, but the folder's owner may too, unless one of those has set it.
 * NULL also removes the rules that were set through S3.
 */
int memfis_set_expiry (struct memfis *store, const char *path,
                       const struct memfis_expiry *expiry, uint32_t flags);

/* Describes the first rule from CURSOR on, which is 0 or an earlier rule's
 * NEXT, whose folder the caller may list.  ENOENT past the last.
 */
int memfis_rule (struct memfis *store, uint64_t cursor,
                 struct memfis_rule *rule);

/* What a folder holds, or what a file counts for. */
int memfis_du (struct memfis *store, const char *path, struct memfis_use *use,
               uint32_t flags);

/* What can still be added at PATH, which with MEMFIS_PARENTS need not exist. */
int memfis_room (struct memfis *store, const char *path,
                 struct memfis_room *room, uint32_t flags);

/* Feeds of changes. */

/* Fills BUFFER, which is aligned for them, with the events beneath the folder
 * PATH that follow the cursor SINCE, and returns their length.  They are
 * durable and in order, and the last is always MEMFIS_EVENT_END or _MORE.
 *
 * With no SINCE it gives only the cursor of the present, and starts the
 * folder's feed if need be.  With 0 MILLISECONDS, it first makes all earlier
 * changes durable.  Otherwise it waits so long for any, or if negative, for
 * ever.  ESTALE if the feed does not have every change since the cursor.
 */
ssize_t memfis_changes (struct memfis *store, const char *path,
                        const char *since, int milliseconds, void *buffer,
                        size_t size);

/* Frees the folder's history, and makes its cursors stale. */
int memfis_end_feed (struct memfis *store, const char *path);

/* Describes the INDEXth feed at or beneath PATH that the caller may read; its
 * path starts there.  ENOENT past the last.
 */
int memfis_feed (struct memfis *store, const char *path, size_t index,
                 struct memfis_feed *feed);

/* The store as a whole. */

/* Returns once every earlier change, by any client, is durable. */
int memfis_sync (struct memfis *store);

#define MEMFIS_INFO_CLUSTER 0x1U /* Then VOLUME_ID is the cluster's. */

struct memfis_info {
  uint64_t volume_id; /* Random, and fixed for the volume's life. */
  uint32_t pid;       /* Of memfisd. */
  uint32_t health;    /* 0 while writable, otherwise an errno. */
  uint64_t flags;
  uint64_t reserved[5];
};

int memfis_info (struct memfis *store, struct memfis_info *info);
int memfis_usage (struct memfis *store, struct memfis_usage *usage);

#define MEMFIS_ZONE_FREE 0
#define MEMFIS_ZONE_FIRST_CLASS 1 /* Plus an index in memfis_usage.classes. */
#define MEMFIS_ZONE_CHECKPOINT 254
#define MEMFIS_ZONE_LOG 255

struct memfis_zone {
  uint8_t use;
  uint8_t fill; /* Per cent, rounded up. */
};

/* Fills in zones from FIRST and returns how many, 65,536 at most. */
ssize_t memfis_zones (struct memfis *store, uint64_t first,
                      struct memfis_zone *zones, size_t count);

#define MEMFIS_COUNTER_GAUGE 0x1U /* Otherwise it only rises. */

struct memfis_counter {
  uint64_t value;
  uint32_t flags;
  uint32_t reserved;
  char name[48];
  char help[192];
};

/* Returns how many it filled in; there are MEMFIS_COUNTER_MAX at most. */
ssize_t memfis_counters (struct memfis *store, struct memfis_counter *counters,
                         size_t count);

/* A file that is attached as a disk. */
struct memfis_attachment {
  uint64_t size;
  int64_t since;
  uint32_t uid;
  uint32_t writable;
  uint64_t reserved[2];
  char peer[64];
  char path[MEMFIS_PATH_MAX + 8];
};

/* Describes the INDEXth attachment that the caller may see.  ENOENT past the
 * last.
 */
int memfis_attachment (struct memfis *store, size_t index,
                       struct memfis_attachment *attachment);

/* The rest is for the store's owner and root; others get EPERM. */

int memfis_checkpoint (struct memfis *store);

/* Writes out and forgets all cached data, so that the next reads are cold. */
int memfis_drop_cache (struct memfis *store);

/* Has memfisd read its users, S3 keys and certificate again, and reopen its
 * access log.  If it fails nothing has changed, and memfis_error tells why.
 */
int memfis_reload (struct memfis *store);

/* Grows the volume to SIZE bytes.  memfis_error tells why it could not. */
int memfis_grow (struct memfis *store, uint64_t size);

/* A scrub's place.  Start it zeroed. */
struct memfis_scrub {
  uint64_t next_id, next_offset;
  uint64_t files, bytes; /* Checked so far. */
  uint64_t total_bytes;
  uint64_t damaged_files;
  uint32_t tables_damaged; /* They were, and have been written anew. */
  uint32_t done;
  uint64_t reserved[2];
  char path[MEMFIS_PATH_MAX + 8];
};

/* Checks some more data against its checksums; call it until DONE is set.
 * Returns 1 if PATH now names a damaged file, otherwise 0.
 */
int memfis_scrub (struct memfis *store, struct memfis_scrub *scrub);

/* Stops memfisd.  Returns once the tables are saved and the volume is
 * released; memfis_error tells what went wrong.
 */
int memfis_stop (struct memfis *store);

/* Clusters.  A store that is none gives ENOTSUP. */

#define MEMFIS_NODE_MAX 32
#define MEMFIS_SHARD_MAX 256
#define MEMFIS_ADDRESS_SIZE 272
#define MEMFIS_VOLUME_SIZE 520
#define MEMFIS_TROUBLE_SIZE 512

#define MEMFIS_NODE_THIS 0x1U /* The caller is connected to it. */

struct memfis_node {
  uint64_t files, memory_bytes; /* Of its shards. */
  uint64_t memory_limit;
  uint32_t shards;
  uint32_t flags;
  uint64_t reserved[4];
  char state[16];                    /* "up", "leaving" or "absent". */
  char address[MEMFIS_ADDRESS_SIZE]; /* Its --cluster-listen. */
};

#define MEMFIS_SHARD_SERVED 0x1U
#define MEMFIS_SHARD_HERE 0x2U /* By the node that the caller is on. */

/* Text that does not apply is empty. */
struct memfis_shard {
  uint32_t shard;
  uint32_t part, parts; /* Of its folder's shards, counted from 0. */
  uint32_t flags;
  /* If its owner does not answer, these two are older, and the next two 0. */
  uint64_t files, memory_bytes;
  uint64_t volume_bytes, free_bytes;
  uint64_t lineage; /* How often it may have lost unsynced changes. */
  uint64_t reserved[4];
  /* "serving", "moving", "loading", "unowned", "adding" or "undoing". */
  char state[16];
  char node[MEMFIS_ADDRESS_SIZE], next_node[MEMFIS_ADDRESS_SIZE];
  char trouble[MEMFIS_TROUBLE_SIZE];
  /* These two are told only to the store's owner and root. */
  char volume[MEMFIS_VOLUME_SIZE];
  char path[MEMFIS_PATH_MAX + 8];
};

/* These two fill in up to COUNT, and return how many. */
ssize_t memfis_nodes (struct memfis *store, struct memfis_node *nodes,
                      size_t count);
ssize_t memfis_shards (struct memfis *store, struct memfis_shard *shards,
                       size_t count);

/* Describes the shard that holds PATH. */
int memfis_shard_of (struct memfis *store, const char *path,
                     struct memfis_shard *shard);

/* Zero means the default. */
struct memfis_shard_options {
  uint32_t spread;    /* How many shards; one by default. */
  uint64_t size;      /* Of each image; by default memfisd's --size. */
  const char *volume; /* Instead of those: the rbd:POOL/IMAGE of a store. */
};

/* These two are for the store's owner and root.  They return once the shards
 * are served; memfis_error tells what went wrong.  PATH is a new or empty
 * folder, and OPTIONS may be NULL.
 */
int memfis_shard_add (struct memfis *store, const char *path,
                      const struct memfis_shard_options *options);
int memfis_shard_move (struct memfis *store, uint32_t shard,
                       const char *address);

#ifdef __cplusplus
}
#endif

#endif
