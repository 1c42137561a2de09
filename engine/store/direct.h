/* Clients that read the table and the cache by themselves; see shared/reader.h.
 * The rules of store.h apply.
 */

#ifndef MEMFIS_STORE_DIRECT_H
#define MEMFIS_STORE_DIRECT_H

#include <urcu/list.h>

#include "engine/protocol/wire.h"
#include "engine/shared/reader.h"
#include "engine/store/store.h"

/* What such a client maps.  The descriptors stay the store's.  False if the
 * store is not shared.
 */
bool store_regions (struct store *store, int fds[WIRE_REGIONS]);

/* How far a reader of a large file has been fetched for. */
struct read_stream {
  atomic_bool is_busy; /* Threads may share one; the second does without. */
  uint64_t next, fetched, window;
};

/* The caller's, and fixed in place from store_seat to store_unseat. */
struct store_seat {
  struct cds_list_head link;
  struct reader reader; /* The same view, within this process. */
  uint64_t calls, hits; /* What has been counted of the desk's. */
  /* The latest fetch: its read ends at END, and is prepared up to HORIZON. */
  uint32_t fetched_id;
  uint64_t fetch_end, fetch_horizon;
  struct read_stream stream;
};

/* Fills in DESK for USER, and minds its open files from now on.  False if USER
 * has too many groups.  DESK must last until store_unseat, which closes them.
 */
bool store_seat (struct store *store, struct store_seat *seat,
                 struct desk *desk, const struct store_user *user);
void store_unseat (struct store *store, struct store_seat *seat);

/* A reader's fetch.  It makes no check, since a seat may see every file.  Any
 * failure is for an ordinary read to explain.
 */
int store_fetch (struct store *store, struct store_seat *seat, uint32_t id,
                 uint64_t offset, uint64_t end);

/* Fetches and checks one more extent of that read, so that the reader need not
 * ask for it.  False if it is far enough ahead.
 */
bool store_fetch_on (struct store *store, struct store_seat *seat);

/* Opens for reading a file that a desk has open, with no check and outside the
 * limit on descriptors.  -EBADF if ID is no regular file.
 */
int store_adopt (struct store *store, const struct store_user *user,
                 uint32_t id, struct store_file **file);

#endif
