/* The steps that make one folder like another, and the notes that answer them.
 * They travel between machines and lie in archives, so their bytes are fixed;
 * docs/protocol.md has them.  Pure functions.
 */

#ifndef MEMFIS_PROTOCOL_REPLICA_H
#define MEMFIS_PROTOCOL_REPLICA_H

#include <stdbool.h>

#include "engine/protocol/wire.h"

/* On the copy's top folder: how far it has come.  It is never copied itself. */
#define REPLICA_XATTR "user.memfis.copy"
#define REPLICA_ROUTE "/.memfis/replica"

#define REPLICA_STEP_LIMIT WIRE_DATA_LIMIT
#define REPLICA_DATA_LIMIT (512 * KIB)
#define REPLICA_STATE_LIMIT (32 * KIB)
#define REPLICA_NOTES_LIMIT (128 * KIB)

/* These numbers never change. */
enum replica_kind {
  REPLICA_OPEN = 1,
  REPLICA_MARK = 2,
  REPLICA_SYNC = 3,
  REPLICA_REMOVE = 4,
  REPLICA_FOLDER = 5,
  REPLICA_RENAME = 6,
  REPLICA_KEEP = 7,
  REPLICA_PUT = 8,
  REPLICA_BEGIN = 9,
  REPLICA_DATA = 10,
  REPLICA_FINISH = 11,
  REPLICA_NODE = 12,
  REPLICA_LINK = 13,
  REPLICA_DRESS = 14,
  REPLICA_COMPARE = 15,
  REPLICA_KIND_LIMIT,

  /* Any other note tells that a step of its kind has failed. */
  REPLICA_NOTE_PLACE = 128,
  REPLICA_NOTE_SEAL = 129,
  REPLICA_NOTE_SAME = 130,
  REPLICA_NOTE_STOP = 131,
  REPLICA_NOTE_OVERFLOW = 132,
};

/* A note has the same form. */
struct replica_step {
  uint8_t kind;
  uint32_t mode, uid, gid;
  uint32_t code; /* A checksum, a flag, or in a note an errno. */
  int64_t atime, mtime;
  uint64_t number;
  const char *path, *other; /* NULL means "". */
  /* Each is a name, a NUL, a length in four bytes, and the value. */
  const uint8_t *xattrs;
  size_t xattr_bytes;
  const void *data;
  size_t length;
};

struct replica_xattr {
  const char *name;
  const uint8_t *value;
  size_t length;
};

size_t replica_step_bytes (const struct replica_step *step);
void replica_step_encode (const struct replica_step *step, uint8_t *bytes);

/* Reads from bytes that are not trusted; STEP then points into them.  Returns
 * how many it took, 0 if the step is not whole yet, or -EINVAL.
 */
ssize_t replica_step_decode (struct replica_step *step, const uint8_t *bytes,
                             size_t length);

/* Goes through a step's attributes.  *OFFSET starts at 0. */
bool replica_next_xattr (const struct replica_step *step, size_t *offset,
                         struct replica_xattr *xattr);

#endif
