#include "tools/memfisctl/transfer/sources/fetcher.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/text.h"
#include "engine/shared/acl.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/transfer/steps.h"

#define BATCH_NAMES 256
#define BATCH_BYTES (4 * MIB)
#define XATTR_NAMES_BYTES (256 * KIB)

struct fetch {
  enum {
    FETCH_ITEM,
    FETCH_ATTRIBUTES,
    FETCH_STEP
  } kind;
  char *path;
  struct memfis_stat stat;
  char *data;           /* The content, target or step, if there is one. */
  int64_t length;       /* Of that, or a negative errno. */
  int64_t xattr_length; /* Of the list of names, or a negative errno. */
};

struct fetcher {
  struct copy *copy;
  struct memfis *store;
  size_t top_length;
  size_t count, used;
  struct fetch batch[BATCH_NAMES];
  char data[BATCH_BYTES], spare[CHUNK_LIMIT];
  char xattr_names[XATTR_NAMES_BYTES];
  char xattr_value[MEMFIS_XATTR_VALUE_MAX];
};

static int64_t
negate_errno (int64_t result)
{
  return result < 0 ? -errno : result;
}

static const char *
path_below (const struct fetcher *fetcher, const struct fetch *fetch)
{
  const char *below = fetch->path + fetcher->top_length;

  return below + (*below == '/');
}

static bool
suits_type (const char *name, uint32_t mode)
{
  if (strcmp (name, ACL_DEFAULT_XATTR) == 0)
    return S_ISDIR (mode);
  if (text_starts_with (name, "user."))
    return S_ISDIR (mode) || S_ISREG (mode);
  return !S_ISLNK (mode) || !text_starts_with (name, ACL_XATTR_PREFIX);
}

/* They were read by path, which may have led to another file meanwhile.  Only a
 * copy that will come back can afford to leave a replaced file out.
 */
static bool
are_its_own (const struct fetcher *fetcher, const char *path,
             const struct item *item)
{
  struct memfis_stat now;

  for (size_t i = 0; i < item->xattr_count; i++)
    if (!suits_type (item->xattrs[i].name, item->stat.mode))
      return false;
  return item->xattr_count == 0 || fetcher->copy->excuse == NULL ||
         (memfis_stat (fetcher->store, path, NO_FOLLOWING, &now) == 0 &&
          now.id == item->stat.id);
}

static bool
read_xattrs (struct fetcher *fetcher, const struct fetch *fetch,
             struct item *item)
{
  int64_t size = fetch->xattr_length;
  const char *names = fetcher->xattr_names;

  if (size > 0)
    size = negate_errno (
        memfis_listxattr (fetcher->store, fetch->path, fetcher->xattr_names,
                          sizeof fetcher->xattr_names, NO_FOLLOWING));
  for (int64_t at = 0; at < size; at += (int64_t)strlen (names + at) + 1) {
    const ssize_t length = memfis_getxattr (
        fetcher->store, fetch->path, names + at, fetcher->xattr_value,
        MEMFIS_XATTR_VALUE_MAX, NO_FOLLOWING);

    if (strcmp (names + at, REPLICA_XATTR) == 0)
      continue;
    if (length >= 0)
      item_add_xattr (item, names + at, fetcher->xattr_value, (size_t)length);
    else if (errno != ENODATA)
      size = -errno;
  }
  if (!are_its_own (fetcher, fetch->path, item)) {
    item_free_xattrs (item);
    item->xattrs = NULL;
    item->xattr_count = item->xattr_capacity = 0;
    size = size < 0 ? size : -ENOENT;
  }
  if (size < 0)
    copy_fail_to_read (fetcher->copy, fetch->path, (int)-size);
  return size >= 0;
}

static bool
add_described (struct fetcher *fetcher, const struct fetch *fetch,
               struct item item)
{
  /* Whoever follows changes comes back to it, but needs a folder for its names.
   */
  const bool added =
      (read_xattrs (fetcher, fetch, &item) || fetcher->copy->excuse == NULL ||
       S_ISDIR (item.stat.mode)) &&
      copy_add (fetcher->copy, &item);

  item_free_xattrs (&item);
  return added;
}

static bool
add_streamed (struct fetcher *fetcher, const struct fetch *fetch,
              struct item item)
{
  const struct stored_range all = { .length = UINT64_MAX,
                                    .flags = MEMFIS_NO_SYMLINKS };
  struct stored_content stored;
  int code = -stored_content_open (&stored, fetcher->store, fetch->path, &all);
  bool added = false;

  if (code == 0) {
    item.stat = stored.stat;
    item.content = &stored.content;
    added = add_described (fetcher, fetch, item);
    code = stored.content.failure;
    stored_content_close (&stored);
  }
  if (code != 0)
    copy_fail_to_read (fetcher->copy, fetch->path, code);
  return added;
}

static void
add_fetched (struct fetcher *fetcher, const struct fetch *fetch)
{
  struct item item = { .path = path_below (fetcher, fetch),
                       .stat = fetch->stat };
  const bool is_file = S_ISREG (item.stat.mode);
  struct memory_content memory;
  bool added = false;

  if (copy_add_as_link (fetcher->copy, &item, 0))
    return;
  if (is_file && (fetch->data == NULL || fetch->length == -EOVERFLOW))
    added = add_streamed (fetcher, fetch, item);
  else if (fetch->length < 0)
    copy_fail_to_read (fetcher->copy, fetch->path, (int)-fetch->length);
  else {
    memory_content_init (&memory, fetch->data, (size_t)fetch->length);
    item.stat.size = (uint64_t)fetch->length;
    if (is_file && item.stat.allocated < item.stat.size)
      memory_content_dig (&memory);
    item.content = is_file ? &memory.content : NULL;
    item.target = is_file ? NULL : fetch->data;
    added = add_described (fetcher, fetch, item);
  }
  if (added)
    copy_note_link (fetcher->copy, &item, 0);
}

static void
add_attributes (struct fetcher *fetcher, const struct fetch *fetch)
{
  struct item item = { .path = path_below (fetcher, fetch),
                       .stat = fetch->stat };
  struct text xattrs = { 0 };

  if (read_xattrs (fetcher, fetch, &item)) {
    const struct replica_step step =
        step_of_item (REPLICA_DRESS, &item, &xattrs);

    copy_step (fetcher->copy, &step);
  }
  item_free_xattrs (&item);
  free (xattrs.bytes);
}

static void
hand_over (struct fetcher *fetcher, struct fetch *fetch)
{
  struct replica_step step;

  /* It has grown.  To open it would keep others from removing it. */
  if (fetch->length == -EOVERFLOW) {
    fetch->data = fetcher->spare;
    fetch->length = negate_errno (
        memfis_get (fetcher->store, fetch->path, fetch->data, CHUNK_LIMIT,
                    MEMFIS_NO_SYMLINKS, &fetch->stat));
  }
  if (fetch->kind == FETCH_ITEM)
    add_fetched (fetcher, fetch);
  else if (fetch->kind == FETCH_ATTRIBUTES)
    add_attributes (fetcher, fetch);
  else if (replica_step_decode (&step, (const uint8_t *)fetch->data,
                                (size_t)fetch->length) > 0)
    copy_step (fetcher->copy, &step);
}

void
fetcher_flush (struct fetcher *fetcher)
{
  for (size_t i = 0; i < fetcher->count; i++) {
    struct fetch *fetch = &fetcher->batch[i];

    if (fetch->kind == FETCH_STEP)
      continue;
    if (fetch->xattr_length == 0)
      fetch->xattr_length = negate_errno (memfis_result (fetcher->store));
    if (fetch->data != NULL && fetch->length == 0)
      fetch->length = negate_errno (memfis_result (fetcher->store));
  }
  for (size_t i = 0; i < fetcher->count; i++) {
    if (!fetcher->copy->stopped)
      hand_over (fetcher, &fetcher->batch[i]);
    free (fetcher->batch[i].path);
  }
  fetcher->count = fetcher->used = 0;
}

static struct fetch *
take_fetch (struct fetcher *fetcher, size_t room)
{
  struct fetch *fetch;

  if (fetcher->count == BATCH_NAMES || fetcher->used + room > BATCH_BYTES)
    fetcher_flush (fetcher);
  fetch = &fetcher->batch[fetcher->count++];
  *fetch = (struct fetch){ 0 };
  return fetch;
}

static void
give_room (struct fetcher *fetcher, struct fetch *fetch, size_t room)
{
  fetch->data = fetcher->data + fetcher->used;
  fetcher->used += room;
}

static struct fetch *
queue_description (struct fetcher *fetcher, const char *path,
                   const struct memfis_stat *stat, size_t room)
{
  struct fetch *fetch = take_fetch (fetcher, room);

  fetch->path = must (strdup (path));
  fetch->stat = *stat;
  fetch->xattr_length = negate_errno (memfis_listxattr (
      memfis_pipeline (fetcher->store), path, NULL, 0, NO_FOLLOWING));
  return fetch;
}

void
fetcher_add (struct fetcher *fetcher, const char *path,
             const struct memfis_stat *stat)
{
  struct memfis *pipeline = memfis_pipeline (fetcher->store);
  const bool is_small = S_ISREG (stat->mode) && stat->size <= CHUNK_LIMIT;
  const size_t room = is_small               ? (size_t)stat->size
                      : S_ISLNK (stat->mode) ? MEMFIS_PATH_MAX + 1
                                             : 0;
  struct fetch *fetch = queue_description (fetcher, path, stat, room);

  if (!is_small && !S_ISLNK (stat->mode))
    return;
  give_room (fetcher, fetch, room);
  fetch->length =
      negate_errno (is_small ? memfis_get (pipeline, path, fetch->data, room,
                                           MEMFIS_NO_SYMLINKS, &fetch->stat)
                             : memfis_readlink (pipeline, path, fetch->data,
                                                room, NO_FOLLOWING));
}

void
fetcher_add_attributes (struct fetcher *fetcher, const char *path,
                        const struct memfis_stat *stat)
{
  queue_description (fetcher, path, stat, 0)->kind = FETCH_ATTRIBUTES;
}

void
fetcher_add_step (struct fetcher *fetcher, const struct replica_step *step)
{
  const size_t room = replica_step_bytes (step);
  struct fetch *fetch = take_fetch (fetcher, room);

  fetch->kind = FETCH_STEP;
  fetch->length = (int64_t)room;
  give_room (fetcher, fetch, room);
  replica_step_encode (step, (uint8_t *)fetch->data);
}

struct fetcher *
fetcher_new (struct copy *copy, struct memfis *store, const char *top)
{
  struct fetcher *fetcher = must (malloc (sizeof *fetcher));

  fetcher->copy = copy;
  fetcher->store = store;
  fetcher->top_length = strlen (top);
  fetcher->count = fetcher->used = 0;
  return fetcher;
}

void
fetcher_finish (struct fetcher *fetcher)
{
  fetcher_flush (fetcher);
  free (fetcher);
}
