/* Chains of frames, the container of both the log and checkpoints.
 *
 * A frame holds whole records, starts on a sector of its own, and names the
 * address of the next frame and the checksum of the one before.  So a frame
 * left over from a torn commit can never be taken to follow a newer one.
 *
 * Nothing here locks or does I/O of its own.
 */

#ifndef MEMFIS_JOURNAL_CHAIN_H
#define MEMFIS_JOURNAL_CHAIN_H

#include <stddef.h>

#include "engine/layout/superblock.h"

#define FRAME_ALIGNMENT (4 * KIB)
#define FRAME_LIMIT MIB
#define FRAME_HEADER_BYTES 56

struct frame {
  uint64_t sequence;
  uint64_t commit;       /* The sequence of its commit's first frame. */
  uint64_t next_address; /* 0 at the end of a checkpoint. */
  uint64_t owner;
  bool is_last; /* Of its commit; a checkpoint is one commit. */
  const uint8_t *records;
  uint32_t length;
};

static inline size_t
frame_bytes (size_t records_length)
{
  return round_up (FRAME_HEADER_BYTES + records_length, FRAME_ALIGNMENT);
}

/* Writes frame_bytes of the frame at POSITION to BYTES, and moves on. */
void frame_encode (struct chain_start *position, const struct frame *frame,
                   uint8_t *bytes);

struct chain_reader {
  int (*read) (void *context, uint64_t address, void *buffer, size_t length);
  void *context;
  const struct geometry *geometry;
  struct chain_start position;
  /* The reader's own; chain_reader_destroy frees it. */
  uint8_t *window;
  uint64_t window_address, window_end;
};

/* What lies beyond a break in a chain. */
struct chain_search {
  struct chain_start resume; /* The first frame after it, if any. */
  /* A later commit exists, so the missing frame had been durable. */
  bool found_later_commit;
};

/* Returns 1 and moves on, 0 if the frame at the position is not valid, or the
 * read's error.  The records are valid until the next call.
 */
int chain_read (struct chain_reader *reader, struct frame *frame);

/* Looks through a zone for frames after the position, and adds to SEARCH. */
int chain_search_zone (struct chain_reader *reader, uint32_t zone,
                       struct chain_search *search);

void chain_reader_destroy (struct chain_reader *reader);

#endif
