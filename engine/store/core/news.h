/* Turns the steps of a change into entries of the feeds; journal/history.h
 * keeps those.  The caller holds the lock, and calls the news_of functions only
 * if has_feeds.
 *
 * A change to a file is told under each of its homes.  Those of a folder that
 * comes from outside every feed are found later, by the survey, and nobody
 * reads any feed before that is done.  So the entry that tells of the folder
 * stands for all changes in it up to then.
 */

#ifndef MEMFIS_STORE_NEWS_H
#define MEMFIS_STORE_NEWS_H

#include "engine/journal/history.h"
#include "engine/store/core/homes.h"

#define NEWS_RECENT_LIMIT 1024

struct change;
struct place;
struct store;

struct survey {
  uint32_t *folders; /* Still to be read. */
  size_t count, capacity;
  size_t arrivals;
  bool starts_over; /* From every feed's folder. */
  uint32_t folder;  /* The one that is being read, or 0. */
  char after[MEMFIS_NAME_MAX + 1];
  uint32_t swept; /* The next id that may have homes to spare, or 0. */
};

/* Start it zeroed. */
struct news {
  struct homes homes;
  struct survey survey;
  uint64_t moves;
  uint32_t moved; /* Its new change time is no news. */

  /* What was told of files, by their id, that no reader has seen yet. */
  struct recent_news {
    uint64_t era;
    uint32_t id, kinds;
  } recent[NEWS_RECENT_LIMIT];

  /* Of the folder whose attributes are being set. */
  size_t guard_length;
  uint8_t guard[GUARD_BYTES_LIMIT];
};

/* These come before the step. */
void news_of_link (struct change *change, const struct place *place,
                   const struct inode *inode);
void news_of_unlink (struct change *change, const struct place *place);
void news_of_rename (struct change *change, const struct place *from,
                     const struct place *to, bool exchange);
void news_of_touch (struct store *store, const struct inode *inode);

/* KIND is ENTRY_WRITTEN or ENTRY_ATTRIBUTES. */
void news_of_inode (struct change *change, const struct inode *inode,
                    enum entry_kind kind);

/* Whether FOLDER, or one above it, has a feed. */
bool news_covers (const struct store *store, const struct inode *folder);

/* Has the survey read all beneath FOLDER. */
void news_want_survey (struct store *store, const struct inode *folder);

static inline bool
survey_is_under_way (const struct survey *survey)
{
  return survey->count > 0 || survey->folder != 0 || survey->starts_over;
}

/* Frees FEED. */
void news_end_feed (struct store *store, struct feed *feed);

void news_destroy (struct store *store);

#endif
