/* A file that is joined from parts of any size reads and changes as any other.
 * Its tag is a checksum, which must never outlast the bytes: not in a clone,
 * and not across a power cut in mid-write.
 */

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "engine/base/bytes.h"
#include "engine/base/checksum.h"
#include "tests/sim/world.h"

#define PART_COUNT 3
#define PART_LIMIT (500 * KIB)

static uint8_t model[PART_COUNT * PART_LIMIT], found[sizeof model];
static size_t size;
static bool is_known;

static void
fill (uint8_t *bytes, size_t length)
{
  const uint64_t seed = below (251);

  for (size_t i = 0; i < length; i++)
    bytes[i] = (uint8_t)((seed + i) % 251);
}

static bool
add_part (struct store_file *draft)
{
  const size_t length = below (one_in (3) ? PART_LIMIT : 9 * KIB);
  struct store_file *part;
  bool is_added;

  if (!attempt (store_open_draft (world.store, AT ("joined", 0), -1, &part)))
    return false;
  fill (model + size, length);
  is_added = attempt (store_write (part, model + size, length, 0)) &&
             attempt (store_join (draft, part));
  size += length;
  store_close (part);
  return is_added;
}

static bool
join (void)
{
  struct tag tag = { .kind = TAG_DIGEST };
  struct store_file *draft;
  bool is_whole = true;

  size = 0;
  if (!attempt (store_open_draft (world.store, AT ("joined", 0), -1, &draft)))
    return false;
  for (int i = 0; i < PART_COUNT && is_whole; i++)
    is_whole = add_part (draft);
  store_le32 (tag.bytes, checksum_extend (0, model, size));
  is_whole =
      is_whole && attempt (store_tag_draft (draft, &tag)) &&
      attempt (store_publish (draft, AT ("joined", MEMFIS_FORCE), NULL, NULL));
  store_close (draft);
  return is_whole;
}

static bool
change (void)
{
  const size_t offset = below (size + 1),
               length = below (MIN (sizeof model - offset, 20 * KIB) + 1);
  struct store_file *file;
  bool is_done;

  if (!attempt (store_open (world.store, AT ("joined", 0), O_RDWR, NULL, -1,
                            &file, NULL)))
    return false;
  if (one_in (4)) {
    size = offset;
    is_done = attempt (store_truncate (file, size));
  }
  else {
    fill (model + offset, length);
    size = MAX (size, offset + length);
    is_done =
        attempt (store_write (file, model + offset, length, (int64_t)offset));
  }
  store_close (file);
  return is_done;
}

static void
step (void *unused)
{
  ssize_t length;

  is_known = is_known && !one_in (4) ? change () : join ();
  length = is_known ? store_get (world.store, AT ("joined", 0), found,
                                 sizeof found, NULL)
                    : 0;
  if (is_known && attempt (length))
    require (length == (ssize_t)size && memcmp (found, model, size) == 0);
  if (is_known && one_in (4)) {
    const int result =
        store_clone (world.store, AT ("joined", 0), AT ("joined again", 0));

    if (result != -EBUSY)
      attempt (result);
  }
  scheduler_sleep ((int64_t)below (200 * MILLISECOND));
}

static void
forget (void *unused)
{
  is_known = false;
}

static void
verify_tag (struct store *recovered, const char *path)
{
  static uint8_t bytes[sizeof model];
  struct store_label label;
  struct memfis_stat stat;

  if (store_stat (recovered, AT (path, 0), &stat) == -ENOENT)
    return;
  require (store_get_label (recovered, &stat, &label) == 0);
  if (label.tag.kind == TAG_DIGEST &&
      (store_get (recovered, AT (path, 0), bytes, sizeof bytes, NULL) !=
           (ssize_t)stat.size ||
       checksum_extend (0, bytes, stat.size) != load_le32 (label.tag.bytes)))
    die ("%s has the tag of other bytes", path);
}

static void
verify (void *unused, struct store *recovered)
{
  verify_tag (recovered, "joined");
  verify_tag (recovered, "joined again");
}

const struct actor joiner = {
  .create = forget, .resume = forget, .step = step, .verify = verify
};
