#include "engine/store/core/desks.h"

#include <string.h>

#include "engine/base/array.h"
#include "engine/store/core/pin.h"
#include "engine/store/direct.h"

/* Takes one descriptor from MASK, and returns the id of its file. */
static uint32_t
next_id (const struct desk *desk, uint64_t *mask)
{
  const int fd = __builtin_ctzll (*mask);

  *mask &= *mask - 1;
  return atomic_load_explicit (&desk->ids[fd], memory_order_relaxed);
}

/* Looks at all slots, open or not, four at a time.  One that is open stays as
 * it is, so it does no harm that the others may be torn.
 */
static bool
mentions (const struct desk *desk, uint32_t id)
{
  typedef int32_t lanes __attribute__ ((vector_size (16)));
  lanes four, found = { 0 };

  for (size_t fd = 0; fd < DESK_SLOTS; fd += 4) {
    memcpy (&four, (const void *)&desk->ids[fd], sizeof four);
    found |= four == (int32_t)id;
  }
  return (found[0] | found[1] | found[2] | found[3]) != 0;
}

static bool
has_open (const struct desk *desk, uint32_t id)
{
  uint64_t mask = desk->direct;

  if (mask == 0 || !mentions (desk, id))
    return false;
  while (mask != 0)
    if (next_id (desk, &mask) == id)
      return true;
  return false;
}

bool
desks_have_open (struct store *store, const struct inode *inode)
{
  const struct store_seat *seat;

  if (cds_list_empty (&store->seats) || !S_ISREG (inode->mode))
    return false;
  table_touch (&store->table, inode);
  atomic_thread_fence (memory_order_seq_cst);
  cds_list_for_each_entry (seat, &store->seats, link)
    if (has_open (seat->reader.desk, id_of (store, inode)))
      return true;
  return false;
}

int
desks_keep (struct store *store, struct inode *inode)
{
  struct id_list *kept = &store->kept;

  if (!desks_have_open (store, inode))
    return 0;
  if (array_reserve (&kept->ids, &kept->capacity, kept->count + 1,
                     sizeof *kept->ids) < 0 ||
      inode_pin (store, inode) < 0)
    return -ENOMEM;
  inode_body (inode)->is_kept = true;
  kept->ids[kept->count++] = id_of (store, inode);
  return 0;
}

static void
mark_still_open (struct store *store, const struct desk *desk)
{
  for (uint64_t mask = desk->direct; mask != 0;) {
    const struct inode *inode =
        table_live_inode (&store->table, next_id (desk, &mask));
    struct inode_body *body = inode != NULL ? inode_body (inode) : NULL;

    if (body != NULL && body->is_kept)
      body->is_still_open = true;
  }
}

void
desks_let_go (struct store *store)
{
  struct id_list *kept = &store->kept;
  const struct store_seat *seat;

  if (kept->count == 0)
    return;
  cds_list_for_each_entry (seat, &store->seats, link)
    mark_still_open (store, seat->reader.desk);
  for (size_t i = kept->count; i-- > 0;) {
    struct inode *inode = table_inode (&store->table, kept->ids[i]);
    struct inode_body *body = inode_body (inode);

    body->is_kept = body->is_still_open;
    body->is_still_open = false;
    if (!body->is_kept) {
      kept->ids[i] = kept->ids[--kept->count];
      inode_unpin (store, inode);
    }
  }
}

/* Whatever the client says, the total does not fall. */
static void
add_news (uint64_t *total, uint64_t *counted, uint64_t said)
{
  if (said > *counted)
    *total += MIN (said - *counted, UINT32_MAX);
  *counted = said;
}

static void
count_seat (struct store *store, struct store_seat *seat)
{
  add_news (&store->direct_calls, &seat->calls, seat->reader.desk->calls);
  add_news (&store->direct_hits, &seat->hits, seat->reader.desk->hits);
}

uint64_t
desks_count (struct store *store)
{
  struct store_seat *seat;
  uint64_t open_files = 0;

  cds_list_for_each_entry (seat, &store->seats, link) {
    const struct desk *desk = seat->reader.desk;

    count_seat (store, seat);
    open_files += (uint64_t)__builtin_popcountll (desk->direct & ~desk->served);
  }
  return open_files;
}

bool
plain_regions (struct store *store, int fds[WIRE_REGIONS])
{
  const struct cache_share cache = cache_share (store->cache);

  fds[WIRE_TABLE] = store->table.memory.fd;
  fds[WIRE_MARKS] = store->table.marks.fd;
  fds[WIRE_PAGES] = cache.pages_fd;
  fds[WIRE_USES] = cache.uses_fd;
  for (size_t i = 0; i < WIRE_REGIONS; i++)
    if (fds[i] < 0)
      return false;
  return store->shows_life;
}

bool
store_seat (struct store *store, struct store_seat *seat, struct desk *desk,
            const struct store_user *user)
{
  if (user->group_count > DESK_GROUP_LIMIT)
    return false;
  *seat = (struct store_seat){
    .reader = { &store->table.image, cache_share (store->cache).index, desk }
  };
  desk->uid = user->uid;
  desk->gid = user->gid;
  desk->group_count = (uint32_t)user->group_count;
  for (size_t i = 0; i < user->group_count; i++)
    desk->groups[i] = user->groups[i];
  desk->may_open = store->profile->opens_directly;
  desk->is_served = true;
  store_lock (store);
  cds_list_add (&seat->link, &store->seats);
  store->seat_count++;
  store_unlock (store);
  return true;
}

void
store_unseat (struct store *store, struct store_seat *seat)
{
  seat->reader.desk->is_served = false;
  store_lock (store);
  count_seat (store, seat);
  cds_list_del (&seat->link);
  store->seat_count--;
  desks_let_go (store);
  store_unlock (store);
}
