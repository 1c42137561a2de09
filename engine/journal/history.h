/* The histories of the folders that have a feed of changes.
 *
 * A feed's entries are numbered in the order of their changes.  They lie in RAM
 * in chunks, go to the log with the commit that has their changes, and are part
 * of each checkpoint.  Where there is no room for more, the oldest make way, so
 * no change ever fails or waits for a feed's sake.  What is left is always all
 * the entries from some number on.
 *
 * The caller holds the store's lock.  Pointers to feeds and entries are valid
 * until it is released, or a feed is changed.
 */

#ifndef MEMFIS_JOURNAL_HISTORY_H
#define MEMFIS_JOURNAL_HISTORY_H

#include "engine/journal/entry.h"
#include "engine/journal/record.h"

#define FEED_LIMIT 256
#define HISTORY_CHUNK_BYTES (16 * KIB)
/* What a chunk may add to a checkpoint, with what it leaves of a frame. */
#define HISTORY_CHUNK_GROWTH (HISTORY_CHUNK_BYTES + HISTORY_CHUNK_BYTES / 16)
/* The log that is admitted ahead for the entries of one hold of the lock. */
#define HISTORY_ALLOWANCE (384 * KIB)

_Static_assert(ENTRY_BYTES_LIMIT <= HISTORY_CHUNK_BYTES, "any entry fits");

struct journal;

/* A place between two entries. */
struct feed_place {
  uint64_t number; /* Of the next. */
  /* Of the one before.  It tells apart the futures of two copies of a volume.
   */
  int64_t time;
};

struct chunk_of_history {
  struct feed_place start;
  size_t length;
  uint8_t bytes[HISTORY_CHUNK_BYTES];
};

struct feed {
  uint64_t id; /* Random. */
  uint32_t folder, uid;
  struct chunk_of_history **chunks; /* At least one. */
  size_t chunk_count, chunk_capacity;
  struct feed_place end;

  /* The commit TICKET has the entries from SETTLED up to SEALED. */
  uint64_t settled, sealed, ticket;
  bool is_changed; /* Its FEED record is out of date. */
  uint64_t move;   /* The store's: the rename that its last entry began. */
};

struct history {
  struct feed *feeds[FEED_LIMIT]; /* By folder. */
  size_t feed_count, chunk_count;
  uint64_t unsealed_bytes;
  bool is_changed;
  uint64_t era; /* Rises whenever a reader may see the entries so far. */
};

/* Reads entries in order. */
struct history_reader {
  const struct feed *feed;
  struct feed_place place;
  size_t chunk, offset;
};

struct feed *history_find (const struct history *history, uint32_t folder);

/* NULL if there is no memory.  There must be fewer than FEED_LIMIT. */
struct feed *history_begin_feed (struct journal *journal, uint32_t folder,
                                 uint32_t uid);
void history_give_feed (struct journal *journal, struct feed *feed,
                        uint32_t uid);
void history_end_feed (struct journal *journal, struct feed *feed);

/* The RAM that all chunks together may take. */
uint64_t history_limit (const struct journal *journal);

void history_add (struct journal *journal, struct feed *feed,
                  const struct entry *entry);

/* Takes back the last entry, which this hold of the lock has added, unless it
 * has made way already.  Returns whether it did.
 */
bool history_take_back (struct journal *journal, struct feed *feed);

/* The number that follows the feed's last durable entry. */
uint64_t history_durable_end (const struct journal *journal,
                              const struct feed *feed);

/* NUMBER is from that of the first chunk's start to that of the end. */
void history_seek (struct history_reader *reader, const struct feed *feed,
                   uint64_t number);
/* The reader must not be at the end. */
void history_next (struct history_reader *reader, struct entry *entry);

/* For the rest of the journal. */

/* Adds what is new to the pending records. */
void history_seal (struct journal *journal);

/* For a checkpoint: records FEED, and its entries from NUMBER to the end of
 * their chunk.  The second returns the next number.
 */
void history_record_feed (const struct journal *journal,
                          const struct feed *feed, struct records *records);
uint64_t history_record_entries (const struct feed *feed, uint64_t number,
                                 struct records *records);

/* For a whole FEED or CHANGES record.  Returns 0, -EUCLEAN or -ENOMEM. */
int history_replay (struct journal *journal, const uint8_t *record,
                    size_t length);
/* If records were lost, no feed is kept. */
void history_finish_replay (struct journal *journal, bool has_gaps);

void history_destroy (struct history *history);

#endif
