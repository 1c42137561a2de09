/* A client's reads of a table and a cache that are garbage: a real store's,
 * with words overwritten as the input says.  Each read must end, within its
 * memory.
 */

#include <fcntl.h>
#include <stdio.h>

#include "engine/base/array.h"
#include "engine/base/bytes.h"
#include "engine/store/core/internal.h"
#include "engine/store/direct.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/ram-device.h"

#define WORD_LIMIT 64
#define NAMES 300

static const struct store_user root;
static const char *const paths[] = {
  "",     "small",   "many/name-000", "many/name-299", "many/../holes",
  "link", "link/..", "link/name-150", "loop",          "holes",
};
static struct store *store;
static struct store_seat seat;
static struct desk desk;

/* The words that are not zero, since the rest is mostly unused. */
static uint32_t *words[1 << 16];
static size_t word_count;

#define AT(path)                                                               \
  (&(struct store_at){ &root, STORE_ROOT, (path), MEMFIS_PARENTS, 0 })

static void
note_words (void *start, size_t bytes)
{
  for (uint32_t *word = start; bytes > 0; word++, bytes -= sizeof *word)
    if (*word != 0 && word_count < ARRAY_LENGTH (words))
      words[word_count++] = word;
}

static void
fill (void)
{
  struct store_file *file;
  char name[32];

  expect (store_put (store, AT ("small"), NULL, "bytes", 5, NULL) == 0);
  for (int i = 0; i < NAMES; i++) {
    snprintf (name, sizeof name, "many/name-%03d", i);
    expect (store_put (store, AT (name), NULL, "", 0, NULL) == 0);
  }
  expect (store_make (store, AT ("link"), S_IFLNK, NULL, 0, "/many", NULL) ==
          0);
  expect (store_make (store, AT ("loop"), S_IFLNK, NULL, 0, "loop", NULL) == 0);
  expect (store_open (store, AT ("holes"), O_WRONLY | O_CREAT, NULL, -1, &file,
                      NULL) == 0);
  for (int64_t i = 0; i < LEAF_EXTENTS + 20; i++)
    expect (store_write (file, "x", 1, i * (int64_t)MIB) >= 0);
  store_close (file);
}

/* Its threads are left waiting for the lock, so only this one sees garbage. */
static void
prepare (void)
{
  const struct store_config config = { .cache_bytes = 4 * MIB };
  const struct page_index *pages;
  struct image_head *head;

  ram_device_clear ();
  expect (store_start (&store, &config, NULL) == 0);
  fill ();
  expect (store_sync (store) == 0 && store_seat (store, &seat, &desk, &root));
  store_lock (store);
  table_publish (&store->table);
  head = store->table.image.head;
  pages = seat.reader.pages;
  note_words (head + 1, head->heap_end - sizeof *head);
  note_words (store->table.inodes, 8 * sizeof (struct inode));
  note_words (table_inode (&store->table, store->table.id_end - 4),
              4 * sizeof (struct inode));
  note_words (pages->buckets, sizeof (uint32_t) << pages->bucket_bits);
  note_words (pages->pages, 4 * sizeof *pages->pages);
}

static void
read_all_ways (const char *path)
{
  static struct memfis_entry entries[NAMES];
  static char buffer[MEMFIS_PATH_MAX + 1];
  const struct reader *reader = &seat.reader;
  const struct store_at at = { &root, STORE_ROOT, path, 0, 0 };
  struct memfis_stat stat;
  ssize_t count;
  int fd;

  reader_stat (reader, &at, &stat);
  reader_access (reader, &at, R_OK);
  count = reader_list (reader, &at, "name-1", entries, NAMES);
  expect (count <= NAMES);
  while (count-- > 0)
    expect (strnlen (entries[count].name, MEMFIS_NAME_MAX + 1) <=
            MEMFIS_NAME_MAX);
  expect (reader_read_link (reader, &at, buffer, sizeof buffer) <
          (ssize_t)sizeof buffer);
  expect (reader_get (reader, &at, buffer, sizeof buffer, &stat) <=
          (ssize_t)sizeof buffer);
  fd = reader_open (reader, &at, &stat);
  for (int64_t at_mib = 0; at_mib < 300; at_mib += 127) {
    const int64_t offset = at_mib * (int64_t)MIB;

    expect (reader_read (reader, fd, buffer, sizeof buffer, offset) <=
            (ssize_t)sizeof buffer);
    reader_seek (reader, fd, offset + 1, SEEK_DATA);
    reader_seek (reader, fd, offset, SEEK_HOLE);
  }
  reader_close (reader, fd);
  desk.direct = 0;
}

/* Each change is seven bytes: which word, a step from it, and its value. */
int
LLVMFuzzerTestOneInput (const uint8_t *data, size_t size)
{
  uint32_t *changed[WORD_LIMIT], old[WORD_LIMIT];
  size_t count = 0;

  if (store == NULL)
    prepare ();
  for (; size >= 7 && count < WORD_LIMIT; data += 7, size -= 7, count++) {
    const uint32_t value = load_le32 (data + 3);

    changed[count] = words[load_le16 (data) % word_count] + data[2] % 4;
    old[count] = *changed[count];
    *changed[count] = data[2] & 4   ? *words[value % word_count]
                      : data[2] & 8 ? old[count] + (uint32_t)(int8_t)value
                                    : value;
  }
  for (size_t i = 0; i < ARRAY_LENGTH (paths); i++)
    read_all_ways (paths[i]);
  while (count-- > 0)
    *changed[count] = old[count];
  expect (reader_stat (&seat.reader, AT ("link/name-150"), NULL) == 0);
  return 0;
}
