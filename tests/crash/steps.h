/* The operations of a workload. */

#ifndef MEMFIS_TESTS_CRASH_STEPS_H
#define MEMFIS_TESTS_CRASH_STEPS_H

#include "tests/crash/history.h"

struct workload {
  struct history *history;
  struct step *step;
  struct memfis *store;
  struct nbd_handle *disk; /* NULL while detached. */
  struct dice dice;
  const char *trace;
  bool is_sync;
  int held_fd;
  uint64_t volume_bytes, next_key, times_full;
  char paths[4][PATH_SIZE];
  size_t next_path;
  uint8_t data[FILE_LIMIT], disk_bytes[DISK_BYTES];
};

struct operation {
  const char *name;
  int64_t (*run) (struct workload *w); /* Negative, with errno, if it fails. */
  unsigned weight;
  enum effect effect;
};

/* Each ends with a NULL name. */
extern const struct operation file_operations[], disk_operations[];

static inline uint32_t
below (struct workload *w, uint64_t limit)
{
  return roll (&w->dice, limit);
}

/* Fills w->data, and returns how much of it to use: any size class. */
size_t fresh_data (struct workload *w, size_t limit);

int64_t do_crowd (struct workload *w);
void detach_disk (struct workload *w);

#endif
