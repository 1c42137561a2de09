/* How an inode lies in the table.  It fills a cache line, and that is all for
 * an idle file with one name and one extent.  Any other has a body as well.
 * image.h says who may read and write them.
 */

#ifndef MEMFIS_SHARED_INODE_H
#define MEMFIS_SHARED_INODE_H

#include <stdatomic.h>
#include <sys/stat.h>

#include "engine/shared/extent.h"

#define INODE_READ_ONLY 0x0001U /* Stored, with this value. */
#define INODE_MEDIA 0x00feU     /* Likewise; see table/media.h. */
#define INODE_STORED_FLAGS 0x00ffU
#define INODE_DAMAGE_LOGGED 0x0100U
#define INODE_UNFINISHED 0x0200U /* The top of a copy that has no name yet. */
#define INODE_SUSPECT 0x0400U    /* Salvage: its records met a gap. */
#define INODE_INCOMPLETE 0x0800U /* Salvage: it cannot be read. */
/* What another inode was, for a clone that is under way; see store/core/past.h.
 */
#define INODE_SHADOW 0x1000U
#define INODE_WAS_LINKED 0x2000U /* That one had several names. */
#define INODE_HAS_GONE 0x4000U   /* That one is no more. */
/* Another front end changed its owner while the mount held it. */
#define INODE_GIVEN_AWAY 0x8000U

#define PLACE_INLINE UINT64_C (1)

struct inode {
  _Atomic uint64_t version; /* 0 in a free slot. */
  /* PLACE_INLINE with a packed extent, or with nothing for an empty file;
   * otherwise how many bytes before the inode its body lies.
   */
  _Atomic uint64_t place;
  uint64_t size;
  _Atomic int64_t atime; /* memfisd's readers set it with no lock. */
  int64_t mtime, ctime;
  uint32_t checksum; /* Of the inline extent. */
  uint32_t uid, gid;
  uint16_t mode; /* 0 in a free slot. */
  uint16_t flags;
};

struct xattrs;

struct inode_body {
  uint64_t allocated;
  union {
    uint64_t rdev;
    struct {
      uint32_t root; /* Of its names; 0 if it has none. */
      uint32_t parent;
    } folder;
  };
  /* Refers to a symlink's target or a folder's own name, with no final NUL. */
  uint32_t text;
  uint16_t text_length;
  bool is_write_leased;
  bool is_claimed;
  uint32_t links; /* The journal knows of it while this is not 0. */
  uint16_t leases;
  /* The kernel may have newer bytes.  No bool, since readers use it unchecked.
   */
  uint8_t is_kernel_owned;
  uint8_t border; /* See border.h. */
  struct extent_map extents;
  struct xattrs *_Atomic xattrs; /* In memfisd's own memory, */
  const uint8_t *acl;            /* as is the access list among them. */

  /* Readers use none of the rest, so it changes with no touch. */
  uint64_t table_bytes;    /* What it adds to a checkpoint. */
  uint64_t holds;          /* The mount's. */
  uint32_t kernel_writers; /* The open files that make it so. */
  uint32_t pins;           /* Open files, leases and calls in progress. */
  uint32_t opens, writers;
  uint32_t kernel_opens;
  _Atomic uint32_t overwrites; /* Rises before bytes that it has change. */
  uint32_t guards; /* Folders at or beneath it that an operator has ruled. */
  bool is_untidy;
  bool is_kept; /* It has no name, but a desk had it open. */
  bool is_still_open;
  bool awaits_link; /* It was opened with O_TMPFILE, and has had no name. */
  uint64_t born;    /* The commit that first records it, if that is known. */
  uint64_t barrier; /* No write in place before this commit is durable. */
  int64_t written;  /* When, by the monotonic clock. */
};

#define BODY_READERS_BYTES offsetof (struct inode_body, table_bytes)

/* Makes the map of an inode that has no body. */
static inline void
inode_unpack (const struct inode *inode, struct extent_map *map)
{
  map->only =
      extent_unpack (atomic_load_explicit (&inode->place, memory_order_relaxed),
                     0, (uint32_t)inode->size, inode->checksum);
  map->count = map->only.capacity > 0;
  map->leaf_count = 0;
}

#endif
