/* One call on one shard, in a form that can travel.  Its pointers are its
 * maker's.  Nodes trust each other, and agree on byte order as they greet.
 */

#ifndef MEMFIS_CLUSTER_CALL_H
#define MEMFIS_CLUSTER_CALL_H

#include "engine/base/size.h"
#include "engine/store/admin.h"
#include "engine/store/shard.h"

#define CALL_DATA_LIMIT (32 * MIB)
#define CALL_GROUP_LIMIT 65536
#define CALL_CAUSE_LIMIT 511

#define CAUSE_SPANS_SHARDS "the folder spans several shards"

static inline uint64_t
id_of_top (uint32_t shard)
{
  return (uint64_t)shard << ID_SHARD_SHIFT | STORE_ROOT;
}

static inline bool
id_is_top (uint64_t id)
{
  return id == id_of_top (id_shard (id));
}

/* The numbers are on the wire, so new ones go at the end. */
enum call_operation {
  CALL_STAT,
  CALL_HOLD,
  CALL_LOCATE,
  CALL_ACCESS,
  CALL_LIST,
  CALL_READ_LINK,
  CALL_GET_XATTR,
  CALL_LIST_XATTRS,
  CALL_GET_LABEL,
  CALL_EXTENTS,
  CALL_GET,
  CALL_MAKE,
  CALL_LINK,
  CALL_RENAME,
  CALL_CLONE,
  CALL_REMOVE,
  CALL_CHANGE,
  CALL_SET_XATTR,
  CALL_PUT,
  CALL_APPEND,
  CALL_TRANSACT,
  CALL_OPEN,
  CALL_OPEN_DRAFT,
  CALL_OPEN_STAGE,
  CALL_REOPEN,
  CALL_CLOSE,
  CALL_TAG_DRAFT,
  CALL_PUBLISH,
  CALL_READ,
  CALL_WRITE,
  CALL_SEEK,
  CALL_TRUNCATE,
  CALL_ALLOCATE,
  CALL_FILE_STAT,
  CALL_FILE_MARK,
  CALL_SPLICE,
  CALL_JOIN,
  CALL_SYNC,
  CALL_USAGE,
  CALL_GROW,
  CALL_CHECKPOINT,
  CALL_DROP_CACHE,
  CALL_SCRUB,
  CALL_FIND_SEAL,
  CALL_SET_QUOTA,
  CALL_SET_EXPIRY,
  CALL_SET_LIFECYCLE,
  CALL_GET_LIFECYCLE,
  CALL_NEXT_RULE,
  CALL_DU,
  CALL_ROOM,
  CALL_CHANGES_SINCE,
  CALL_END_FEED,
  CALL_DESCRIBE_FEED,
  CALL_OPERATION_LIMIT,
};

/* A call's traits. */
#define CALL_CHANGES 0x01U /* It gets a stamp, and a receipt. */
#define CALL_BY_KERNEL 0x02U
#define CALL_WITH_ATTRIBUTES 0x04U
#define CALL_WITH_LABEL 0x08U
#define CALL_WITH_IN 0x10U  /* IN is not NULL, though it may be empty. */
#define CALL_WITH_OUT 0x20U /* Likewise. */
#define CALL_WANTS_STAT 0x40U
#define CALL_KEEPS_TAGS 0x80U /* Its node serves S3; see store_keep_tags. */
#define CALL_ON_SEAL                                                           \
  0x100U /* Its base means a sealed folder, not its shards. */
#define CALL_SYNCS_ITSELF 0x200U
#define CALL_MAY_TAKE_LONG 0x400U

struct call_place {
  uint64_t base, if_version;
  uint32_t flags, reserved;
};

struct call_head {
  uint16_t operation, shard;
  uint32_t traits;
  uint32_t in_length, out_size;
  uint64_t stamp;
  uint64_t files[2]; /* Keys of open files, which the caller chooses. */
  int64_t number, offset;
  uint64_t length;
  struct call_place places[2];
  struct memfis_attributes attributes;
  struct store_label label;
  uint16_t reserved;
};

/* An answer's traits. */
#define ANSWER_TURNED_AWAY 0x1U /* The shard is not served here now. */
#define ANSWER_DURABLE 0x2U
#define ANSWER_INTACT 0x4U /* See store_file_is_intact. */
#define ANSWER_WITH_STAT 0x8U
#define ANSWER_SKIPPED 0x10U /* Of a batch that ended early. */

struct answer {
  int64_t result;
  uint64_t lineage;
  uint64_t number;
  uint32_t out_length;
  uint16_t traits, cause_length;
  struct memfis_stat stat;
};

/* In a transaction's input, each followed by two strings and its data. */
struct call_step {
  uint32_t kind, mode;
  uint64_t if_version, length;
};

/* A scrub's output. */
struct call_scrub {
  struct store_scrub scrub;
  char path[MEMFIS_PATH_MAX + 1];
};

struct call {
  struct call_head head;
  const struct store_user *user;
  uint64_t serial;             /* Of the message that brought it here, or 0. */
  const char *paths[2], *name; /* NULL for none. */
  const void *in;
  void *out;
  struct answer answer;
  const char *cause; /* Of a failure, or NULL; valid as store_explain's is. */
  /* How long to wait for the shard: 0 for the usual, below that not at all. */
  int64_t patience;
  /* Out: the round of a change that is not yet durable, or 0; see ledger.h. */
  uint64_t round;
};

#endif
