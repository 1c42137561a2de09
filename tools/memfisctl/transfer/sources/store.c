/* Reads a tree of the store.  Small files are fetched a batch at a time, in one
 * round trip; large and sparse ones are streamed.
 */

#include "tools/memfisctl/transfer/copy.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/walk.h"

#define BATCH_NAMES 256
#define BATCH_BYTES (4 * MIB)

struct fetch {
  char *path;
  struct memfis_stat stat;
  char *data;           /* The content or target, if it was asked for. */
  int64_t length;       /* Of that, or a negative errno. */
  int64_t xattr_length; /* Of the list of names, or a negative errno. */
};

struct reader {
  struct copy *copy;
  struct memfis *store;
  size_t top_length;
  size_t count, used;
  struct fetch batch[BATCH_NAMES];
  char data[BATCH_BYTES];
  char xattr_value[MEMFIS_XATTR_VALUE_MAX];
};

static int64_t
negate_errno (int64_t result)
{
  return result < 0 ? -errno : result;
}

static void
read_xattrs (struct reader *reader, const struct fetch *fetch,
             struct item *item)
{
  int64_t size = fetch->xattr_length;
  char *names = NULL;

  if (size > 0) {
    names = must (malloc ((size_t)size));
    size = negate_errno (memfis_listxattr (reader->store, fetch->path, names,
                                           (size_t)size, NO_FOLLOWING));
  }
  for (int64_t at = 0; at < size; at += (int64_t)strlen (names + at) + 1) {
    const ssize_t length = memfis_getxattr (
        reader->store, fetch->path, names + at, reader->xattr_value,
        MEMFIS_XATTR_VALUE_MAX, NO_FOLLOWING);

    if (length >= 0)
      item_add_xattr (item, names + at, reader->xattr_value, (size_t)length);
    else if (errno != ENODATA)
      size = -errno;
  }
  if (size < 0)
    copy_fail_in_store (reader->copy, fetch->path, (int)-size);
  free (names);
}

static bool
add_described (struct reader *reader, const struct fetch *fetch,
               struct item item)
{
  bool added;

  read_xattrs (reader, fetch, &item);
  added = copy_add (reader->copy, &item);
  item_free_xattrs (&item);
  return added;
}

static bool
add_streamed (struct reader *reader, const struct fetch *fetch,
              struct item item)
{
  const struct stored_range all = { .length = UINT64_MAX,
                                    .flags = MEMFIS_NO_SYMLINKS };
  struct stored_content stored;
  int code = -stored_content_open (&stored, reader->store, fetch->path, &all);
  bool added = false;

  if (code == 0) {
    item.stat = stored.stat;
    item.content = &stored.content;
    added = add_described (reader, fetch, item);
    code = stored.content.failure;
    stored_content_close (&stored);
  }
  if (code != 0)
    copy_fail_in_store (reader->copy, fetch->path, code);
  return added;
}

static void
add_fetched (struct reader *reader, const struct fetch *fetch)
{
  const char *below = fetch->path + reader->top_length;
  struct item item = { .path = below + (*below == '/'), .stat = fetch->stat };
  const bool is_file = S_ISREG (item.stat.mode);
  struct memory_content memory;
  bool added = false;

  if (copy_add_as_link (reader->copy, &item, 0))
    return;
  if (is_file && (fetch->data == NULL || fetch->length == -EOVERFLOW))
    added = add_streamed (reader, fetch, item);
  else if (fetch->length < 0)
    copy_fail_in_store (reader->copy, fetch->path, (int)-fetch->length);
  else {
    memory_content_init (&memory, fetch->data, (size_t)fetch->length);
    item.stat.size = (uint64_t)fetch->length;
    item.content = is_file ? &memory.content : NULL;
    item.target = is_file ? NULL : fetch->data;
    added = add_described (reader, fetch, item);
  }
  if (added)
    copy_note_link (reader->copy, &item, 0);
}

static void
finish_batch (struct reader *reader)
{
  for (size_t i = 0; i < reader->count; i++) {
    struct fetch *fetch = &reader->batch[i];

    if (fetch->xattr_length == 0)
      fetch->xattr_length = negate_errno (memfis_result (reader->store));
    if (fetch->data != NULL && fetch->length == 0)
      fetch->length = negate_errno (memfis_result (reader->store));
  }
  for (size_t i = 0; i < reader->count; i++) {
    if (!reader->copy->stopped)
      add_fetched (reader, &reader->batch[i]);
    free (reader->batch[i].path);
  }
  reader->count = reader->used = 0;
}

static void
queue_fetch (struct reader *reader, const char *path,
             const struct memfis_stat *stat)
{
  struct memfis *pipeline = memfis_pipeline (reader->store);
  const bool is_small = S_ISREG (stat->mode) && stat->size <= CHUNK_LIMIT &&
                        stat->allocated >= stat->size;
  const size_t room = is_small               ? (size_t)stat->size
                      : S_ISLNK (stat->mode) ? MEMFIS_PATH_MAX + 1
                                             : 0;
  struct fetch *fetch;

  if (reader->count == BATCH_NAMES || reader->used + room > BATCH_BYTES)
    finish_batch (reader);
  fetch = &reader->batch[reader->count++];
  *fetch = (struct fetch){ .path = must (strdup (path)), .stat = *stat };
  fetch->xattr_length =
      negate_errno (memfis_listxattr (pipeline, path, NULL, 0, NO_FOLLOWING));
  if (!is_small && !S_ISLNK (stat->mode))
    return;
  fetch->data = reader->data + reader->used;
  reader->used += room;
  fetch->length =
      negate_errno (is_small ? memfis_get (pipeline, path, fetch->data, room,
                                           MEMFIS_NO_SYMLINKS, NULL)
                             : memfis_readlink (pipeline, path, fetch->data,
                                                room, NO_FOLLOWING));
}

/* The length of the bar.  Faults are left for the copy to name. */
static uint64_t
measure (struct memfis *store, const char *top)
{
  struct walk walk;
  uint64_t total = 0;

  walk_start (&walk, store, top, true, MEMFIS_NO_SYMLINKS);
  walk.is_silent = true;
  while (walk_next (&walk))
    total += copy_weight (walk.stat.mode, walk.stat.size);
  walk_end (&walk);
  return total;
}

void
source_store (struct copy *copy, struct memfis *store, const char *top)
{
  struct memfis_stat stat;
  struct reader *reader;
  struct walk walk;

  if (memfis_stat (store, top, MEMFIS_NO_SYMLINKS, &stat) < 0) {
    copy_fail_in_store (copy, top, errno);
    return;
  }
  if (progress_is_shown ())
    copy->progress.total = measure (store, top);
  reader = must (calloc (1, sizeof *reader));
  reader->copy = copy;
  reader->store = store;
  reader->top_length = strlen (top);
  queue_fetch (reader, top, &stat);
  walk_start (&walk, store, top, true, MEMFIS_NO_SYMLINKS);
  while (!copy->stopped && walk_next (&walk))
    queue_fetch (reader, walk.path, &walk.stat);
  copy->failures += walk.failures;
  copy->stopped |= walk.is_cut_off;
  finish_batch (reader);
  walk_end (&walk);
  free (reader);
}
