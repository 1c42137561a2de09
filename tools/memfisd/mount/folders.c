#include "tools/memfisd/mount/folders.h"

#include <errno.h>
#include <string.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/memfisd/mount/listing.h"
#include "tools/memfisd/mount/call.h"
#include "tools/memfisd/mount/crew.h"

/* "." and ".." end at offsets 1 and 2; a name, at this plus its position. */
#define DOT_ENTRIES 2
#define REPLY_SIZE_LIMIT (128 * KIB)
/* For guessing how many names fit. */
#define USUAL_NAME "0123456789abcdef"

/* A reply in the making. */
struct reply {
  struct call call;
  bool with_attributes; /* READDIRPLUS, whose every name is a lookup. */
  size_t size, used;
  size_t name_count;
  uint64_t ids[LISTING_REPLY_LIMIT];
  size_t page_count;
  struct memfis_entry page[LISTING_REPLY_LIMIT];
  char bytes[REPLY_SIZE_LIMIT];
};

_Static_assert(sizeof (struct reply) <= CREW_SCRATCH_SIZE, "too large");

/* Numbers the names as the kernel's cache of that version of the folder has
 * them.  If that cache goes midway, the kernel asks for the rest by number.
 */
static bool
recall_positions (const struct call *call, struct listing *listing,
                  const struct memfis_stat *folder)
{
  struct memfis_entry *page = crew_scratch ();
  const ssize_t count =
      store_list (call->store, &call->at, "", page, LISTING_REPLY_LIMIT);
  struct memfis_stat after;

  for (ssize_t i = 0; i < count; i++)
    if (listing_next (listing, page[i].name) < 0)
      return false;
  return count >= 0 && store_stat (call->store, &call->at, &after) == 0 &&
         after.version == folder->version;
}

/* Positions are each handle's own, so one at a time may use the kernel's cache.
 * That has no attributes, so it goes before those that came with it expire.
 */
static void
choose_caching (const struct call *call, struct listing *listing,
                struct fuse_file_info *info)
{
  struct handles *handles = call->mount->handles;
  const int64_t era = clock_monotonic () / (MOUNT_CACHE_SECONDS * SECOND);
  struct memfis_stat folder;

  info->cache_readdir = !store_is_cluster (call->store) &&
                        handles_is_alone (handles, call->at.base) &&
                        store_stat (call->store, &call->at, &folder) == 0 &&
                        folder.size <= LISTING_REPLY_LIMIT;
  info->keep_cache = !info->cache_readdir ||
                     (handles_note_version (handles, &folder, (uint32_t)era) &&
                      recall_positions (call, listing, &folder));
}

static void
on_opendir (fuse_req_t fuse, fuse_ino_t id, struct fuse_file_info *info)
{
  const struct mount *mount = fuse_req_userdata (fuse);
  const struct handle wanted = { .id = id,
                                 .listing = listing_new (),
                                 .uid = fuse_req_ctx (fuse)->uid,
                                 .losses = mount->ledger.losses };
  const int result = wanted.listing != NULL
                         ? handles_open (mount->handles, &wanted, info)
                         : -ENOMEM;
  struct call call;

  if (result < 0) {
    listing_free (wanted.listing);
    fuse_reply_err (fuse, -result);
    return;
  }
  call_begin (&call, fuse, id, "");
  choose_caching (&call, wanted.listing, info);
  if (fuse_reply_open (fuse, info) != 0)
    handles_close (mount->handles, handle_of (info));
}

/* Returns the entry's size, and writes it only if it fits in ROOM. */
static size_t
encode (struct reply *reply, size_t room, const char *name,
        const struct fuse_entry_param *entry, off_t offset)
{
  fuse_req_t fuse = reply->call.fuse;
  char *end = reply->bytes + reply->used;

  if (reply->with_attributes)
    return fuse_add_direntry_plus (fuse, end, room, name, entry, offset);
  return fuse_add_direntry (fuse, end, room, name, &entry->attr, offset);
}

static int
add_dots (struct reply *reply, off_t offset)
{
  static const char *const dots[DOT_ENTRIES] = { ".", ".." };
  const struct call *call = &reply->call;

  for (; offset < DOT_ENTRIES; offset++) {
    struct store_at at = call_at (call, call->at.base, dots[offset]);
    struct fuse_entry_param entry = { .attr.st_mode = S_IFDIR };
    size_t room = reply->size - reply->used, size;
    struct memfis_stat stat;
    int result = store_stat (call->store, &at, &stat);

    if (result < 0)
      return result;
    entry.attr.st_ino = stat.id;
    size = encode (reply, room, dots[offset], &entry, offset + 1);
    if (size > room)
      return -EINVAL;
    reply->used += size;
  }
  return 0;
}

static size_t
entry_size (struct reply *reply, const char *name)
{
  static const struct fuse_entry_param unused;

  return encode (reply, 0, name, &unused, 0);
}

/* Moves what fits of the page into the reply, and drops the holds on names left
 * out.  Returns 1 if any did not fit.
 */
static int
add_page (struct reply *reply, struct listing *listing)
{
  int result = 0;

  for (size_t i = 0; i < reply->page_count; i++) {
    const struct memfis_entry *listed = &reply->page[i];
    int64_t position = 0;

    if (result == 0 &&
        entry_size (reply, listed->name) > reply->size - reply->used)
      result = 1;
    if (result == 0)
      position = listing_next (listing, listed->name);
    if (position < 0)
      result = (int)position;
    if (position > 0) {
      struct fuse_entry_param entry =
          call_entry_of (&reply->call, &listed->stat);

      reply->used += encode (reply, reply->size - reply->used, listed->name,
                             &entry, position + DOT_ENTRIES);
      reply->ids[reply->name_count++] = listed->stat.id;
    }
    else if (reply->with_attributes)
      store_release (reply->call.store, listed->stat.id, 1);
  }
  return result;
}

/* An empty reply means the end, so this goes on until it has a name. */
static int
add_names (struct reply *reply, struct listing *listing, uint64_t position)
{
  struct call *call = &reply->call;
  const char *start = listing_seek (listing, position);
  const size_t wanted =
      MIN (LISTING_REPLY_LIMIT,
           (reply->size - reply->used) / entry_size (reply, USUAL_NAME) + 1);

  if (reply->with_attributes)
    call->at.flags |= STORE_HOLD;
  for (;;) {
    const ssize_t count =
        store_list (call->store, &call->at, start, reply->page, wanted);
    int result;

    if (count < 0)
      return (int)count;
    reply->page_count = (size_t)count;
    result = add_page (reply, listing);
    if (result != 0 || reply->page_count < wanted || reply->name_count > 0)
      return MIN (result, 0);
    start = reply->page[reply->page_count - 1].name;
  }
}

static void
read_folder (fuse_req_t fuse, fuse_ino_t id, size_t size, off_t offset,
             const struct fuse_file_info *info, bool with_attributes)
{
  struct reply *reply = crew_scratch ();
  int result;

  call_begin (&reply->call, fuse, id, "");
  reply->with_attributes = with_attributes;
  reply->size = MIN (size, sizeof reply->bytes);
  reply->used = reply->name_count = 0;
  if (offset == 0)
    listing_rewind (handle_of (info)->listing);
  result = offset < 0 ? -EINVAL : add_dots (reply, offset);
  if (result == 0)
    result = add_names (reply, handle_of (info)->listing,
                        (uint64_t)(MAX (offset, DOT_ENTRIES) - DOT_ENTRIES));
  if (result < 0 && reply->used == 0)
    fuse_reply_err (fuse, -result);
  else if (fuse_reply_buf (fuse, reply->bytes, reply->used) != 0 &&
           with_attributes) {
    for (size_t i = 0; i < reply->name_count; i++)
      store_release (reply->call.store, reply->ids[i], 1);
  }
}

static void
on_readdir (fuse_req_t fuse, fuse_ino_t id, size_t size, off_t offset,
            struct fuse_file_info *info)
{
  read_folder (fuse, id, size, offset, info, false);
}

static void
on_readdirplus (fuse_req_t fuse, fuse_ino_t id, size_t size, off_t offset,
                struct fuse_file_info *info)
{
  read_folder (fuse, id, size, offset, info, true);
}

void
folders_register (struct fuse_lowlevel_ops *operations)
{
  operations->opendir = on_opendir;
  operations->readdir = on_readdir;
  operations->readdirplus = on_readdirplus;
}
