/* The control protocol's messages; docs/protocol.md describes them.
 *
 * Both ends are on one machine, so integers are in its byte order, and the
 * structures of memfis.h, which have no padding, travel as they are.
 */

#ifndef MEMFIS_PROTOCOL_WIRE_H
#define MEMFIS_PROTOCOL_WIRE_H

#include "engine/base/size.h"
#include "engine/client/memfis.h"

#define WIRE_MAGIC "MEMFiSct"
#define WIRE_VERSION 1

#define WIRE_ALIGNMENT 8
/* The data in one frame.  As large as an extent, so that none is split. */
#define WIRE_DATA_LIMIT MIB
#define WIRE_FRAME_LIMIT (WIRE_DATA_LIMIT + 16 * KIB)
#define WIRE_ZONE_LIMIT 65536
/* A transaction with all its steps and paths. */
#define WIRE_TRANSACTION_LIMIT (MEMFIS_ATOMIC_MAX + 9 * MIB)

#define WIRE_RINGS 0x1U
#define WIRE_DIRECT 0x2U /* The client reads the table and cache by itself. */

/* With that feature, these descriptors follow the one for the rings. */
enum wire_region {
  WIRE_TABLE,
  WIRE_MARKS,
  WIRE_PAGES,
  WIRE_USES,
  WIRE_REGIONS,
};

/* The first message in each direction. */
struct wire_hello {
  char magic[8];
  uint32_t version;
  uint32_t features; /* Wanted by the client, granted by memfisd. */
  uint32_t refusal;  /* An errno from memfisd, or 0. */
  uint32_t
      layout; /* With WIRE_DIRECT, of the table that the client can read. */
};

/* These numbers never change. */
enum wire_operation {
  WIRE_OPEN = 1,
  WIRE_CLOSE = 2,
  WIRE_READ = 3,
  WIRE_WRITE = 4,
  WIRE_PREAD = 5,
  WIRE_PWRITE = 6,
  WIRE_SEEK = 7,
  WIRE_TRUNCATE = 8,
  WIRE_ALLOCATE = 9,
  WIRE_FSYNC = 10,
  WIRE_FSTAT = 11,
  WIRE_DRAFT = 12,
  WIRE_PUBLISH = 13,
  WIRE_PUT = 14,
  WIRE_GET = 15,
  WIRE_APPEND = 16,
  WIRE_TRANSACT = 17,
  WIRE_STAT = 18,
  WIRE_ACCESS = 19,
  WIRE_LIST = 20,
  WIRE_MAKE = 21,
  WIRE_READLINK = 22,
  WIRE_LINK = 23,
  WIRE_RENAME = 24,
  WIRE_CLONE = 25,
  WIRE_REMOVE = 26,
  WIRE_CHANGE = 27,
  WIRE_GET_XATTR = 28,
  WIRE_LIST_XATTRS = 29,
  WIRE_SET_XATTR = 30,
  WIRE_REMOVE_XATTR = 31,
  WIRE_EXTENTS = 32,
  WIRE_SYNC = 33,
  WIRE_INFO = 34,
  WIRE_USAGE = 35,
  WIRE_ZONES = 36,
  WIRE_COUNTERS = 37,
  WIRE_ATTACHMENT = 38,
  WIRE_CHECKPOINT = 39,
  WIRE_DROP_CACHE = 40,
  WIRE_GROW = 41,
  WIRE_SCRUB = 42,
  WIRE_STOP = 43,
  WIRE_LEASE_OPEN = 44,
  WIRE_LEASE_EXTENTS = 45,
  WIRE_LEASE_ALLOCATE = 46,
  WIRE_LEASE_UPDATE = 47,
  WIRE_LEASE_CLOSE = 48,
  WIRE_LEASE_WAIT = 49,
  WIRE_LEASE_YIELD = 50,
  WIRE_MOUNT = 51,
  WIRE_TICKET = 52,
  WIRE_FETCH = 53,
  WIRE_LOCATE = 54,
  WIRE_SPLICE = 55,
  WIRE_SET_QUOTA = 56,
  WIRE_SET_EXPIRY = 57,
  WIRE_RULE = 58,
  WIRE_DU = 59,
  WIRE_ROOM = 60,
  WIRE_CHANGES = 64,
  WIRE_END_FEED = 65,
  WIRE_FEED = 66,
  WIRE_REPLICATE = 67,
  WIRE_RELOAD = 72,
  WIRE_MOVE = 73,
  WIRE_COPY = 74,
  WIRE_NODES = 76,
  WIRE_SHARDS = 77,
  WIRE_SHARD_OF = 78,
  WIRE_SHARD_ADD = 79,
  WIRE_SHARD_MOVE = 80,
  WIRE_LEASE_SYNC = 81,
  WIRE_OPERATION_LIMIT, /* So keep them in order. */
};

/* Bits of PARTS. */
#define WIRE_MORE 0x01U /* The data goes on in the next frame. */
#define WIRE_WITH_STAT 0x02U
#define WIRE_WITH_PATH 0x04U
#define WIRE_WITH_ATTRIBUTES 0x08U
#define WIRE_WITH_TEXT 0x10U /* A reply's data says why it failed. */
/* The path starts at the descriptor HANDLE, and the name at OFFSET. */
#define WIRE_WITH_BASE 0x20U
#define WIRE_WITH_FROM_BASE 0x40U

/* Followed by the attributes if it has them, the path, the name, padding, the
 * data and padding.  Strings have no final NUL.
 */
struct wire_request {
  uint32_t size; /* Of the whole frame. */
  uint16_t operation;
  uint16_t parts;
  uint16_t path_length;
  uint16_t name_length;
  uint32_t data_length;
  uint32_t flags;
  uint32_t mode;
  int64_t handle; /* A descriptor or a lease. */
  int64_t offset;
  uint64_t count;
  uint64_t if_version;
};

/* Followed by a struct memfis_stat if it has one, the data and padding. */
struct wire_reply {
  uint32_t size;
  uint16_t operation;
  uint16_t parts;
  uint32_t data_length;
  uint32_t failed_step;
  int64_t result; /* Or a negative errno.  Only the last frame's counts. */
};

/* Followed by the path, the new path and the data, with no padding. */
struct wire_step {
  uint64_t if_version;
  uint32_t kind;
  uint32_t mode;
  uint32_t data_length;
  uint16_t path_length;
  uint16_t new_path_length;
};

#define WIRE_PLACEHOLDER_NAME "placeholder" /* In the door. */

struct wire_mount {
  uint64_t user_namespace; /* The inode number of memfisd's, or 0. */
  char point[MEMFIS_PATH_MAX + 8];
  char door[MEMFIS_NAME_MAX + 9]; /* A name in POINT. */
};

static inline size_t
wire_align (size_t size)
{
  return (size + WIRE_ALIGNMENT - 1) & ~(size_t)(WIRE_ALIGNMENT - 1);
}

static inline size_t
wire_path_offset (const struct wire_request *request)
{
  return sizeof *request + (request->parts & WIRE_WITH_ATTRIBUTES
                                ? sizeof (struct memfis_attributes)
                                : 0);
}

static inline size_t
wire_request_data_offset (const struct wire_request *request)
{
  return wire_align (wire_path_offset (request) + request->path_length +
                     request->name_length);
}

static inline size_t
wire_reply_data_offset (uint16_t parts)
{
  return sizeof (struct wire_reply) +
         (parts & WIRE_WITH_STAT ? sizeof (struct memfis_stat) : 0);
}

#define WIRE_FIX_SIZE(name, size)                                              \
  _Static_assert(sizeof (struct name) == (size), #name " is on the wire")

WIRE_FIX_SIZE (wire_hello, 24);
WIRE_FIX_SIZE (wire_request, 56);
WIRE_FIX_SIZE (wire_reply, 24);
WIRE_FIX_SIZE (wire_step, 24);
WIRE_FIX_SIZE (wire_mount, 4376);
WIRE_FIX_SIZE (memfis_stat, 96);
WIRE_FIX_SIZE (memfis_attributes, 48);
WIRE_FIX_SIZE (memfis_entry, 352);
WIRE_FIX_SIZE (memfis_extent, 48);
WIRE_FIX_SIZE (memfis_info, 64);
WIRE_FIX_SIZE (memfis_usage, 424);
WIRE_FIX_SIZE (memfis_quota, 40);
WIRE_FIX_SIZE (memfis_expiry, 40);
WIRE_FIX_SIZE (memfis_use, 48);
WIRE_FIX_SIZE (memfis_rule, 5280);
WIRE_FIX_SIZE (memfis_room, 4208);
WIRE_FIX_SIZE (memfis_zone, 2);
WIRE_FIX_SIZE (memfis_counter, 256);
WIRE_FIX_SIZE (memfis_attachment, 4208);
WIRE_FIX_SIZE (memfis_scrub, 4176);
WIRE_FIX_SIZE (memfis_event, 88);
WIRE_FIX_SIZE (memfis_feed, 4152);
WIRE_FIX_SIZE (memfis_node, 352);
WIRE_FIX_SIZE (memfis_shard, 5784);

#endif
