#include "tests/crash/history.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "engine/base/checksum.h"
#include "engine/base/size.h"
#include "tests/crash/view.h"

#define PAGE (4 * KIB)
#define ARENA_BYTES (4 * GIB)
#define ENTRY_LIMIT 1024
#define LIST_PAGE 32

/* Trees live here.  A recovered one is dropped by moving the end back. */
static uint8_t *arena;
static size_t arena_used;

struct walk {
  const struct view *view;
  const struct step *before; /* NULL for a recovered store. */
  const uint8_t *disk;
  size_t number;
  enum effect effect;
  struct entry entries[ENTRY_LIMIT];
  size_t count;
};

/* The steps that a recovered store may show. */
struct window {
  size_t synced, disk_synced, begun;
};

static void *
allocate (size_t bytes)
{
  if (arena == NULL)
    arena = mmap (NULL, ARENA_BYTES, PROT_READ | PROT_WRITE,
                  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  require (arena != MAP_FAILED && arena_used + bytes <= ARENA_BYTES);
  arena_used += round_up (bytes, 16);
  return arena + arena_used - round_up (bytes, 16);
}

static const uint8_t *
page_of (const struct content *content, uint64_t offset)
{
  static const uint8_t zeros[PAGE];

  return offset < content->size ? content->pages[offset / PAGE] : zeros;
}

/* BYTES is zero from SIZE to the end of its page. */
static struct content *
make_content (const struct walk *walk, struct content *older,
              const uint8_t *bytes, uint64_t size)
{
  struct content *content =
      allocate (sizeof *content + divide_up (size, PAGE) * sizeof (void *));
  bool has_changed = older == NULL || older->size != size;

  *content = (struct content){ .step = walk->number, .size = size };
  for (uint64_t at = 0; at < size; at += PAGE)
    if (older != NULL && memcmp (page_of (older, at), bytes + at, PAGE) == 0)
      content->pages[at / PAGE] = page_of (older, at);
    else {
      content->pages[at / PAGE] = memcpy (allocate (PAGE), bytes + at, PAGE);
      has_changed = true;
    }
  if (older == NULL || (has_changed && walk->effect == EFFECT_WHOLE))
    return content;
  if (!has_changed && walk->effect != EFFECT_OVERWRITES)
    return older;
  content->is_overwrite = walk->effect == EFFECT_OVERWRITES;
  content->older = older;
  return older->newer = content;
}

static const struct entry *
find_inode (const struct entry *entries, size_t count, uint64_t id)
{
  for (size_t i = 0; i < count; i++)
    if (entries[i].stat.id == id)
      return &entries[i];
  return NULL;
}

static uint32_t
read_extras (const struct view *view, const struct entry *entry)
{
  static char names[4096], value[MEMFIS_XATTR_VALUE_MAX];
  const ssize_t end = view_list_xattrs (view, entry->path, names, sizeof names);
  uint32_t sum = 0;
  ssize_t length;

  require (end >= 0);
  for (const char *name = names; name < names + end;
       name += strlen (name) + 1) {
    length = view_get_xattr (view, entry->path, name, value, sizeof value);
    require (length >= 0);
    sum += checksum_extend (checksum_extend (1, name, strlen (name)), value,
                            (size_t)length);
  }
  if (!S_ISLNK (entry->stat.mode))
    return sum;
  length = view_read_link (view, entry->path, value);
  require (length > 0);
  return checksum_extend (sum, value, (size_t)length);
}

static void
read_entry (const struct walk *walk, struct entry *entry)
{
  static uint8_t bytes[FILE_LIMIT + PAGE];
  const uint64_t id = entry->stat.id, size = entry->stat.size;
  const struct entry *twin = find_inode (walk->entries, walk->count, id);
  const struct entry *old =
      walk->before != NULL
          ? find_inode (walk->before->entries, walk->before->count, id)
          : NULL;
  const bool is_disk = walk->disk != NULL && size == DISK_BYTES &&
                       strcmp (entry->path, DISK_NAME) == 0;

  if (twin == NULL && old != NULL && old->stat.version == entry->stat.version &&
      !(is_disk && walk->effect == EFFECT_OVERWRITES))
    twin = old;
  entry->extras = twin != NULL ? twin->extras : read_extras (walk->view, entry);
  entry->content = twin != NULL ? twin->content : NULL;
  if (twin != NULL || !S_ISREG (entry->stat.mode))
    return;
  if (!is_disk &&
      view_get (walk->view, entry->path, bytes, FILE_LIMIT) != (ssize_t)size)
    die ("cannot read %s", entry->path);
  memset (bytes + size, 0, PAGE);
  entry->content = make_content (walk, old != NULL ? old->content : NULL,
                                 is_disk ? walk->disk : bytes, size);
}

static void
walk_folder (struct walk *walk, const char *folder) // NOLINT: recursive
{
  struct memfis_entry page[LIST_PAGE];
  ssize_t count = 0;

  do {
    count = view_list (walk->view, folder,
                       count == 0 ? "" : page[count - 1].name, page, LIST_PAGE);
    require (count >= 0);
    for (ssize_t i = 0; i < count; i++) {
      struct entry *entry = &walk->entries[walk->count];

      if (folder[0] == '\0' && page[i].name[0] == '.')
        continue;
      require (walk->count < ENTRY_LIMIT);
      require (snprintf (entry->path, PATH_SIZE, "%s%s%s", folder,
                         folder[0] == '\0' ? "" : "/",
                         page[i].name) < PATH_SIZE);
      entry->stat = page[i].stat;
      read_entry (walk, entry);
      walk->count++;
      if (S_ISDIR (entry->stat.mode))
        walk_folder (walk, entry->path);
    }
  } while (count == LIST_PAGE);
}

static void
observe (struct step *step, const struct view *view, const struct step *before,
         size_t number, const uint8_t *disk)
{
  static struct walk walk;

  walk.view = view;
  walk.before = before;
  walk.disk = disk;
  walk.number = number;
  walk.effect = step->effect;
  walk.count = 0;
  walk_folder (&walk, "");
  walk.view = NULL;
  step->count = walk.count;
  step->entries = memcpy (allocate (walk.count * sizeof *step->entries),
                          walk.entries, walk.count * sizeof *step->entries);
}

/* observe trusts versions, so it would miss bytes that changed without one. */
static void
require_known_bytes (const struct step *step, const struct view *view)
{
  static uint8_t bytes[FILE_LIMIT];

  for (size_t i = 0; i < step->count; i++) {
    const struct entry *entry = &step->entries[i];
    const uint64_t size = entry->stat.size;

    if (entry->content == NULL || strcmp (entry->path, DISK_NAME) == 0)
      continue;
    require (view_get (view, entry->path, bytes, FILE_LIMIT) == (ssize_t)size);
    for (uint64_t at = 0; at < size; at += PAGE)
      if (memcmp (page_of (entry->content, at), bytes + at,
                  MIN (PAGE, size - at)) != 0)
        die ("a %s that found no room changed %s", step->name, entry->path);
  }
}

void
history_observe (struct history *history, struct memfis *store,
                 const uint8_t *disk)
{
  struct step *step = &history->steps[history->count - 1];
  const struct view view = { .client = store };

  observe (step, &view, step - 1, history->count - 1, disk);
  if (step->found_no_room && step->effect == EFFECT_OVERWRITES)
    require_known_bytes (step, &view);
}

static const char *
describe_bytes (const struct content *found, uint64_t at)
{
  static char text[80];

  snprintf (text, sizeof text, "byte %" PRIu64 " of %" PRIu64 " is wrong: %u",
            at, found->size, page_of (found, at)[at % PAGE]);
  return text;
}

/* The functions from here on return what differs, or NULL.  Each byte of FOUND
 * must be that of a version from FIRST to LAST.
 */
static const char *
compare_bytes (const struct content *found, const struct content *first,
               const struct content *last)
{
  uint64_t least = UINT64_MAX, most = 0;
  const struct content *version;

  for (version = first; version != last->newer; version = version->newer) {
    least = MIN (least, version->size);
    most = MAX (most, version->size);
  }
  if (found->size < least || found->size > most)
    return "another size";
  for (uint64_t at = 0; at < found->size; at += PAGE) {
    const uint8_t *page = page_of (found, at), *previous = NULL;
    uint8_t is_known[PAGE] = { 0 };

    for (version = first; version != last->newer; version = version->newer) {
      const uint8_t *known = page_of (version, at);

      if (known == previous)
        continue;
      if (memcmp (page, known, PAGE) == 0)
        break;
      for (size_t i = 0; i < PAGE; i++)
        is_known[i] |= page[i] == known[i];
      previous = known;
    }
    for (size_t i = 0; version == last->newer && i < PAGE; i++)
      if (!is_known[i] && at + i < found->size)
        return describe_bytes (found, at + i);
  }
  return NULL;
}

static const char *
compare_file (const struct entry *found, const struct entry *expected,
              const struct window *window)
{
  const bool is_disk = strcmp (expected->path, DISK_NAME) == 0;
  const size_t from = is_disk ? window->disk_synced : window->synced;
  const struct content *first = expected->content, *last;
  bool is_loose = is_disk;

  while (first->older != NULL && first->step > from)
    first = first->older;
  while (first->newer != NULL && first->newer->step <= from)
    first = first->newer;
  for (last = first; last->newer != NULL && last->newer->step <= window->begun;
       last = last->newer)
    is_loose = is_loose || last->newer->is_overwrite;
  if (is_loose)
    return compare_bytes (found->content, first, last);
  if (found->stat.mtime != expected->stat.mtime)
    return "another time";
  return compare_bytes (found->content, expected->content, expected->content);
}

static const char *
compare_entry (const struct entry *found, const struct entry *expected,
               const struct window *window, bool is_in_removal)
{
  const struct memfis_stat *a = &found->stat, *b = &expected->stat;

  if (a->id != b->id)
    return "another inode";
  if (a->mode != b->mode || a->uid != b->uid || a->gid != b->gid ||
      a->rdev != b->rdev || ((a->flags ^ b->flags) & MEMFIS_STAT_READ_ONLY))
    return "other attributes";
  if (a->links != b->links && !is_in_removal)
    return "another link count";
  if (found->extras != expected->extras)
    return "other extended attributes, or another target";
  return S_ISREG (a->mode) ? compare_file (found, expected, window) : NULL;
}

static const char *
compare_tree (const struct step *found, const struct step *expected,
              const struct window *window, const char *removes,
              const char **path)
{
  const size_t length = strlen (removes);
  size_t next = 0;

  for (size_t i = 0; i < expected->count; i++) {
    const struct entry *entry = &expected->entries[i];
    const char *difference = NULL;

    *path = entry->path;
    if (next < found->count && strcmp (found->entries[next].path, *path) == 0)
      difference =
          compare_entry (&found->entries[next++], entry, window, length > 0);
    else if (length == 0 || strncmp (*path, removes, length) != 0 ||
             (*path)[length] != '/')
      difference = "missing, or a stranger comes before it";
    if (difference != NULL)
      return difference;
  }
  if (next == found->count)
    return NULL;
  *path = found->entries[next].path;
  return "should not exist";
}

static struct window
find_window (const struct history *history, uint64_t place)
{
  struct window window = { 0 };

  for (size_t i = 1; i < history->count && history->steps[i].begun <= place;
       i++) {
    const struct step *step = &history->steps[i];

    window.begun = i;
    if (step->ended <= place && step->syncs_files)
      window.synced = i;
    if (step->ended <= place && step->syncs_disk)
      window.disk_synced = i;
  }
  return window;
}

void
history_verify (const struct history *history, uint64_t place,
                struct store *store)
{
  const struct window window = find_window (history, place);
  const size_t mark = arena_used;
  struct step found = { 0 };

  observe (&found, &(struct view){ .store = store }, NULL, 0, NULL);
  for (int is_reporting = 0; is_reporting <= 1; is_reporting++)
    for (size_t i = window.synced; i <= window.begun; i++) {
      const struct step *step = &history->steps[i];
      const char *path = "",
                 *difference = compare_tree (
                     &found, step, &window,
                     i < window.begun ? step[1].removes : "", &path);

      if (difference == NULL) {
        arena_used = mark;
        return;
      }
      if (is_reporting)
        fprintf (stderr, "not step %zu (%s): %s: %s\n", i, step->name, path,
                 difference);
    }
  die ("the recovered tree is that of no step from %zu to %zu", window.synced,
       window.begun);
}
