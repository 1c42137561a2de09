/* A client's reads, answered from the table and the cache with no word to
 * memfisd.  One thread uses a reader, and only as desk.h allows.
 *
 * Each call means what its namesake in memfis.h does, and returns that result
 * or a negative errno.  READER_DECLINES means that nothing has happened, and
 * that memfisd has to be asked.
 */

#ifndef MEMFIS_SHARED_READER_H
#define MEMFIS_SHARED_READER_H

#include <errno.h>

#include "engine/shared/desk.h"
#include "engine/shared/pages.h"
#include "engine/shared/walk.h"

#define READER_DECLINES (-EINPROGRESS)

struct reader {
  const struct image *image;
  const struct page_index *pages;
  struct desk *desk;
  /* Has memfisd bring the extent at OFFSET into the cache, for a read that goes
   * on to END.  Returns whether it did.  May be NULL.
   */
  bool (*fetch) (void *context, uint32_t id, uint64_t offset, uint64_t end);
  void *context;
  bool minds_kernel; /* It declines the data of a file that the kernel owns. */
};

int reader_stat (const struct reader *reader, const struct store_at *at,
                 struct memfis_stat *stat);
int reader_access (const struct reader *reader, const struct store_at *at,
                   int mode);
ssize_t reader_list (const struct reader *reader, const struct store_at *at,
                     const char *after, struct memfis_entry *entries,
                     size_t count);
ssize_t reader_read_link (const struct reader *reader,
                          const struct store_at *at, char *target, size_t size);

/* For the attribute NAME or, given NULL, the list.  It answers only for a file
 * that has none.
 */
int reader_xattrs (const struct reader *reader, const struct store_at *at,
                   const char *name);

/* STAT may be NULL, here and above. */
ssize_t reader_get (const struct reader *reader, const struct store_at *at,
                    void *buffer, size_t size, struct memfis_stat *stat);

/* Opens a regular file for reading. */
int reader_open (const struct reader *reader, const struct store_at *at,
                 struct memfis_stat *stat);

/* These decline any descriptor but one that reader_open made.  A negative
 * OFFSET reads at the position, and moves it.
 */
ssize_t reader_read (const struct reader *reader, int64_t fd, void *buffer,
                     size_t length, int64_t offset);
int64_t reader_seek (const struct reader *reader, int64_t fd, int64_t offset,
                     int whence);
int reader_file_stat (const struct reader *reader, int64_t fd,
                      struct memfis_stat *stat);
int reader_close (const struct reader *reader, int64_t fd);

#endif
