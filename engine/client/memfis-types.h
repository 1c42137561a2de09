/* The types and flags of libmemfis, which the store shares.  Include
 * <memfis.h> instead.  Times are nanoseconds since 1970.  Fields named
 * "reserved" leave room for later releases; pass them as zero.
 */

#ifndef MEMFIS_TYPES_H
#define MEMFIS_TYPES_H

#include <stddef.h>
#include <stdint.h>

#define MEMFIS_NAME_MAX 255
#define MEMFIS_PATH_MAX 4096 /* Without the final NUL. */
#define MEMFIS_XATTR_VALUE_MAX 65536
#define MEMFIS_CLASS_MAX 8
#define MEMFIS_TRANSACTION_MAX 1024 /* Steps. */

/* Flags of calls that take a path. */
#define MEMFIS_NOFOLLOW 0x001U    /* Mean a final symlink itself. */
#define MEMFIS_NO_SYMLINKS 0x002U /* ELOOP rather than follow any symlink. */
#define MEMFIS_PARENTS 0x004U     /* Make missing parent folders. */
#define MEMFIS_NOREPLACE 0x008U   /* EEXIST if the new name is taken. */
#define MEMFIS_EXCHANGE 0x010U    /* Rename: swap the two names. */
#define MEMFIS_FORCE 0x020U       /* Remove or replace even an open file. */
#define MEMFIS_RECURSIVE 0x040U   /* Remove or clone a whole folder. */
#define MEMFIS_FOLDER 0x080U      /* Remove an empty folder, as rmdir does. */
#define MEMFIS_SNAPSHOT 0x100U    /* Clone: recursive, exact and read-only. */
/* EXDEV rather than go where a path on the mount might not: through an absolute
 * symlink or one in a sticky folder, or above the root.
 */
#define MEMFIS_INSIDE 0x200U

/* Conditions on a file's version.  Any other value must equal the version.
 * A condition that does not hold gives ECANCELED and changes nothing.
 */
#define MEMFIS_IF_ANY UINT64_C (0)
#define MEMFIS_IF_ABSENT UINT64_MAX
#define MEMFIS_IF_PRESENT (UINT64_MAX - 1)

#define MEMFIS_STAT_READ_ONLY 0x1U /* Part of a snapshot. */
#define MEMFIS_STAT_ATTACHED 0x2U  /* Leased as a disk. */
/* Open for writing on the mount, so that a mapping may have newer bytes. */
#define MEMFIS_STAT_KERNEL_OWNED 0x4U

struct memfis_stat {
  uint64_t id;      /* The inode number; 1 is the root. */
  uint64_t version; /* New at each change; never repeats within a volume. */
  uint64_t size;    /* For a folder, the number of names in it. */
  uint64_t allocated;
  uint64_t rdev;
  int64_t atime, mtime, ctime;
  uint32_t mode; /* Type and permissions, as in stat(2). */
  uint32_t uid, gid;
  uint32_t links;
  uint32_t flags;
  uint32_t reserved[3];
};

#define MEMFIS_SET_MODE 0x01U
#define MEMFIS_SET_UID 0x02U
#define MEMFIS_SET_GID 0x04U
#define MEMFIS_SET_ATIME 0x08U
#define MEMFIS_SET_MTIME 0x10U
#define MEMFIS_SET_SIZE 0x20U
/* For a new file: take UMASK from its mode, unless its folder has a default
 * access control list.
 */
#define MEMFIS_SET_UMASK 0x40U
#define MEMFIS_TIME_NOW INT64_MIN

/* Attributes to change, or to give a new file.  Only those in SET count.  A
 * new file otherwise gets mode 0644 (a folder 0755), its maker and the time.
 */
struct memfis_attributes {
  uint32_t set;
  uint32_t mode;
  uint32_t uid, gid;
  int64_t atime, mtime;
  uint64_t size;
  uint32_t umask;
  uint32_t reserved;
};

#define MEMFIS_EXTENT_CHECKSUM 0x1U /* CHECKSUM is valid. */
#define MEMFIS_EXTENT_SHARED 0x2U   /* A clone has these blocks too. */

/* A run of adjacent blocks of one class, 1 MiB at most.  It holds the file's
 * LENGTH bytes from OFFSET, and has room up to CAPACITY or the next extent's
 * offset, whichever comes first.  Bytes in no extent's LENGTH read as zero.
 */
struct memfis_extent {
  uint64_t offset;
  uint64_t address;     /* On the volume, in bytes. */
  uint64_t first_block; /* Its number within the class; 0 in a lease's map. */
  uint32_t length;
  uint32_t capacity;
  uint32_t block_size;
  uint32_t checksum; /* CRC-32C of the LENGTH bytes. */
  uint32_t flags;
  uint32_t reserved;
};

enum memfis_step_kind {
  MEMFIS_STEP_CHECK,  /* Only the condition. */
  MEMFIS_STEP_PUT,    /* Create or replace PATH with DATA. */
  MEMFIS_STEP_APPEND, /* Add DATA to PATH, which is made if missing. */
  MEMFIS_STEP_RENAME, /* Move PATH to NEW_PATH, replacing what is there. */
  MEMFIS_STEP_UNLINK,
};

/* One step of a transaction.  Each step sees the names that earlier ones left,
 * but versions as they were before the transaction.  Steps change files, not
 * folders, and their folders must exist.
 */
struct memfis_step {
  uint32_t kind;
  uint32_t mode; /* Of a new file; 0 means 0644. */
  uint64_t if_version;
  const char *path;
  const char *new_path;
  const void *data;
  size_t length;
  uint64_t offset; /* Out: where an append landed. */
  uint64_t reserved;
};

/* Quotas and expiry. */

#define MEMFIS_NO_LIMIT UINT64_MAX
#define MEMFIS_QUOTA_EVICT 0x1U /* Drop the least recently used files. */

struct memfis_quota {
  uint64_t byte_limit, file_limit; /* Either may be MEMFIS_NO_LIMIT. */
  uint32_t flags;
  uint32_t reserved[5];
};

#define MEMFIS_EXPIRY_PRUNE                                                    \
  0x1U /* Also remove the folders that it empties.                             \
        */
/* These two are only reported. */
#define MEMFIS_EXPIRY_LIFECYCLE 0x2U   /* It was set through S3. */
#define MEMFIS_EXPIRY_AT_MIDNIGHT 0x4U /* Files stay to the day's end, UTC. */

struct memfis_expiry {
  int64_t after; /* Nanoseconds from a file's last write, or 0. */
  int64_t date;  /* Only reported: when all files go, or 0. */
  uint32_t flags;
  uint32_t uid; /* Only reported: who set it. */
  uint64_t reserved[2];
};

#define MEMFIS_USE_PARTIAL 0x1U /* It leaves out folders that were closed. */

/* What is beneath a folder, as a quota counts it. */
struct memfis_use {
  uint64_t bytes; /* Lengths with their holes, and reserved room. */
  uint64_t files; /* Names of every type. */
  /* Under a rule: uploads in progress, and removed files that are open. */
  uint64_t held_bytes;
  uint32_t flags;
  uint32_t reserved[5];
};

#define MEMFIS_PREFIX_MAX 1024

enum memfis_rule_kind {
  MEMFIS_RULE_QUOTA = 1,
  MEMFIS_RULE_EXPIRY = 2,
};

struct memfis_rule {
  uint64_t next; /* The cursor for the rule after it. */
  uint32_t kind;
  uint32_t reserved;
  struct memfis_quota quota;
  struct memfis_expiry expiry;
  struct memfis_use use;
  char path[MEMFIS_PATH_MAX + 8];
  char prefix[MEMFIS_PREFIX_MAX + 8]; /* Of the paths in it that expire. */
};

struct memfis_room {
  /* The least that the volume and every quota on the way leave. */
  uint64_t free_bytes, free_files;
  /* Of the nearest quota.  With none, PATH is empty. */
  struct memfis_quota quota;
  struct memfis_use use;
  char path[MEMFIS_PATH_MAX + 8];
};

struct memfis_class_usage {
  uint64_t block_size;
  uint64_t zones;
  uint64_t blocks;      /* In those zones. */
  uint64_t used_blocks; /* What these hold beyond DATA_BYTES is waste. */
  uint64_t data_bytes;
};

struct memfis_usage {
  uint64_t volume_bytes;
  uint64_t free_bytes;  /* What files can still take. */
  uint64_t table_bytes; /* Held or kept back for log and checkpoints. */
  uint64_t zone_size, zones, free_zones;
  uint64_t files; /* Inodes of every type, without the root. */
  uint64_t file_limit;
  uint32_t name_limit;
  uint32_t class_count;
  struct memfis_class_usage classes[MEMFIS_CLASS_MAX];
  /* These three are 0 from a memfisd that has no limit on RAM. */
  uint64_t memory_bytes, memory_limit; /* Of the file table. */
  uint64_t free_files; /* About how many more fit within both limits. */
  uint64_t reserved[1];
};

#define MEMFIS_CURSOR_SIZE 56
/* The least that a buffer of events may have. */
#define MEMFIS_EVENTS_MIN (16 * 1024)

enum memfis_event_kind {
  MEMFIS_EVENT_END,        /* The last in a buffer: only its cursor counts. */
  MEMFIS_EVENT_MORE,       /* The same, but more changes are there already. */
  MEMFIS_EVENT_CREATED,    /* PATH leads to a new file, or an empty folder. */
  MEMFIS_EVENT_REMOVED,    /* It is gone, with all beneath it. */
  MEMFIS_EVENT_RENAMED,    /* It has what FROM had, which is gone. */
  MEMFIS_EVENT_WRITTEN,    /* Its bytes or its size have changed. */
  MEMFIS_EVENT_ATTRIBUTES, /* Owners, mode, times, links or xattrs have. */
  MEMFIS_EVENT_TREE,       /* Anything at or beneath it may have changed. */
};

/* Its paths follow it.  They start at the feed's folder, which is "". */
struct memfis_event {
  uint32_t size; /* With them; a multiple of 8. */
  uint32_t kind;
  uint32_t type; /* An S_IF constant. */
  uint32_t from_offset;
  int64_t time;
  uint64_t reserved;
  /* For going on after it.  Those of one feed rise, as strcmp has it. */
  char cursor[MEMFIS_CURSOR_SIZE];
};

#define MEMFIS_EVENT_END_SIZE (sizeof (struct memfis_event) + 8)

static __inline__ const char *
memfis_event_path (const struct memfis_event *event)
{
  return (const char *)(event + 1);
}

static __inline__ const char *
memfis_event_from (const struct memfis_event *event)
{
  return (const char *)event + event->from_offset;
}

static __inline__ int
memfis_event_is_last (const struct memfis_event *event)
{
  return event->kind <= MEMFIS_EVENT_MORE;
}

static __inline__ const struct memfis_event *
memfis_event_next (const struct memfis_event *event)
{
  const void *next = (const char *)event + event->size;

  return (const struct memfis_event *)next;
}

/* As in "created". */
static __inline__ const char *
memfis_event_name (uint32_t kind)
{
  static const char *const names[] = { "end",        "more",    "created",
                                       "removed",    "renamed", "written",
                                       "attributes", "tree" };

  return kind <= MEMFIS_EVENT_TREE ? names[kind] : "unknown";
}

struct memfis_feed {
  uint64_t changes;    /* That its history holds. */
  uint64_t bytes;      /* Of RAM for those. */
  uint64_t byte_limit; /* For the histories of all feeds together. */
  uint32_t uid;        /* Who may end it, beside root and the store's owner. */
  uint32_t reserved[5];
  char path[MEMFIS_PATH_MAX + 8];
};

#endif
