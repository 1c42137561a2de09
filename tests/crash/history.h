/* What a store held after each step of a workload, and whether a recovered
 * store agrees with that.
 *
 * It must hold exactly the tree of one step, no earlier than the last that was
 * synced and no later than the last that had begun.  That makes every step all
 * or nothing.  There are two exceptions.  In a file that was changed in place
 * between those steps, each byte may be from any of its versions between them.
 * And a recursive removal may have stopped half-way.
 */

#ifndef MEMFIS_TESTS_CRASH_HISTORY_H
#define MEMFIS_TESTS_CRASH_HISTORY_H

#include "engine/store/store.h"
#include "tests/crash/support.h"

#define FILE_LIMIT (3 * 1024 * 1024)
#define DISK_NAME "disk"
#define DISK_BYTES (FILE_LIMIT - 1024 * 1024)
#define PATH_SIZE 96

/* A version of a file.  It shares unchanged pages with the one before. */
struct content {
  struct content *older, *newer;
  size_t step; /* That made it. */
  bool is_overwrite;
  uint64_t size;
  const uint8_t *pages[];
};

struct entry {
  char path[PATH_SIZE];
  struct memfis_stat stat;
  uint32_t extras; /* A checksum of its attributes and symlink target. */
  struct content *content;
};

enum effect {
  EFFECT_WHOLE,      /* Files come and go whole. */
  EFFECT_APPENDS,    /* They may also get longer. */
  EFFECT_OVERWRITES, /* They may change anywhere. */
};

struct step {
  const char *name;
  enum effect effect;
  char removes[PATH_SIZE]; /* The folder of a recursive removal, or "". */
  bool syncs_files, syncs_disk, found_no_room;
  uint64_t begun, ended; /* Places in the trace. */
  struct entry *entries; /* The tree after it, in the order of a walk. */
  size_t count;
};

/* Step 0 is the empty store. */
struct history {
  struct step *steps;
  size_t count;
};

/* Notes the tree after the last step.  DISK stands in for the bytes of the file
 * DISK_NAME, which an attached client may have changed.
 */
void history_observe (struct history *history, struct memfis *store,
                      const uint8_t *disk);

/* Dies unless STORE is a right outcome of a cut at PLACE.  Ignores the names in
 * the root that start with a dot.
 */
void history_verify (const struct history *history, uint64_t place,
                     struct store *store);

#endif
