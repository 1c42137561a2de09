/* Inodes.  One fills a cache line, and that is all for an idle file with one
 * name and one extent.  Any other has a body as well.
 *
 * Writers hold the store's lock, and put changes that stat can see between
 * inode_begin and inode_end.  A reader with no lock, in an RCU section, may use
 * inode_stat, a folder's parent and a symlink's target.  A body stays in place
 * while it has pins or holds; bodies and slots are freed after a grace period.
 */

#ifndef MEMFIS_TABLE_INODE_H
#define MEMFIS_TABLE_INODE_H

#include <stdatomic.h>
#include <sys/stat.h>

#include "engine/client/memfis-types.h"
#include "engine/table/extent.h"
#include "engine/table/folder.h"
#include "engine/table/xattr.h"

#define INODE_READ_ONLY 0x0001U /* Stored, with this value. */
#define INODE_STORED_FLAGS 0x00ffU
#define INODE_DAMAGE_LOGGED 0x0100U
#define INODE_HAD_TARGET 0x0200U
#define INODE_SUSPECT 0x0400U    /* Salvage: its records met a gap. */
#define INODE_INCOMPLETE 0x0800U /* Salvage: it cannot be read. */

#define PLACE_INLINE UINT64_C (1)

struct table;

struct inode {
  _Atomic uint64_t version; /* 0 during a change, and once freed. */
  /* PLACE_INLINE with a packed extent, or with nothing for an empty file;
   * otherwise the address of the body.
   */
  _Atomic uint64_t place;
  uint64_t size;
  _Atomic int64_t atime; /* Readers set it with no lock. */
  int64_t mtime, ctime;
  uint32_t checksum; /* Of the inline extent. */
  uint32_t uid, gid;
  uint16_t mode; /* 0 in a free slot. */
  uint16_t flags;
};

struct inode_body {
  struct extent_map extents;
  uint64_t allocated;
  struct xattr *xattrs;
  union {
    uint64_t rdev;
    char *target;
    struct {
      struct folder index;
      const struct entry *entry; /* Its own name; NULL for the root. */
      _Atomic uint32_t parent;
    } folder;
  };
  uint64_t table_bytes; /* What it adds to the table's size. */
  uint32_t links;       /* The journal knows of it while this is not 0. */

  /* The rest is the store's, and lasts only while the store runs. */
  uint32_t pins;       /* Open files, leases and calls in progress. */
  uint64_t holds;      /* The mount's. */
  uint32_t generation; /* Set by the first hold. */
  uint32_t opens, writers, leases;
  _Atomic uint32_t overwrites; /* Rises before bytes that it has change. */
  bool is_write_leased;
  bool is_claimed;
  bool is_untidy;
  uint64_t born;    /* The commit that first records it, if that is known. */
  uint64_t barrier; /* No write in place before this commit is durable. */
  int64_t written;  /* When, by the monotonic clock. */
};

static inline struct inode_body *
place_body (uint64_t place)
{
  /* NOLINTNEXTLINE(performance-no-int-to-ptr): the word is one or the other. */
  return place & PLACE_INLINE ? NULL : (struct inode_body *)(uintptr_t)place;
}

/* NULL if it has none. */
static inline struct inode_body *
inode_body (const struct inode *inode)
{
  return place_body (
      atomic_load_explicit (&inode->place, memory_order_acquire));
}

static inline uint32_t
inode_links (const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  return body != NULL ? body->links : 1;
}

static inline void
inode_begin (struct inode *inode)
{
  atomic_store_explicit (&inode->version, 0, memory_order_relaxed);
  atomic_thread_fence (memory_order_release);
}

static inline void
inode_end (struct inode *inode, uint64_t version)
{
  atomic_store_explicit (&inode->version, version, memory_order_release);
}

static inline void
inode_set_atime (struct inode *inode, int64_t time)
{
  atomic_store_explicit (&inode->atime, time, memory_order_relaxed);
}

/* Fails if a writer got in the way.  Unless NULL, ONLY gets the inline extent:
 * all zero for an empty file, and with a capacity of UINT32_MAX if the inode
 * has a body.
 */
bool inode_stat (const struct table *table, const struct inode *inode,
                 struct memfis_stat *stat, struct extent *only);

/* The inode's map, built in SCRATCH if it has no body. */
const struct extent_map *inode_extents (const struct inode *inode,
                                        struct extent_map *scratch);

/* Whether one FILE record can say all about it. */
bool inode_is_plain (const struct inode *inode);

/* Gives an inode its body, if it has none yet.  NULL if memory is short. */
struct inode_body *inode_expand (struct table *table, struct inode *inode);

/* Follows any change to a body: accounts for it, and drops it if it can. */
void inode_settle (struct table *table, struct inode *inode);

/* Gives a new regular file, with no body, its only extent. */
void inode_set_inline (struct table *table, struct inode *inode,
                       const struct extent *extent);

/* These need a body.  Extents are known by the offset at which they start. */
int inode_set_extent (struct table *table, struct inode *inode,
                      const struct extent *extent);
void inode_remove_extents (struct table *table, struct inode *inode,
                           uint64_t offset, uint64_t end);

#endif
