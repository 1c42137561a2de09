#include "engine/table/xattr.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/size.h"

/* A length, a NUL and an offset. */
#define OVERHEAD (2 * sizeof (uint32_t) + 1)
/* A private set with so many gets room for more, as recovery will bring. */
#define MANY 16

static uint32_t *
offsets_of (const struct xattrs *set)
{
  return (uint32_t *)(void *)(set->data + set->capacity) - set->count;
}

static size_t
used_bytes (const struct xattrs *set)
{
  return xattrs_bytes (set) + xattrs_count (set) * OVERHEAD;
}

static size_t
needed_bytes (const struct xattr *xattr)
{
  return xattr->value != NULL ? strlen (xattr->name) + xattr->length + OVERHEAD
                              : 0;
}

struct xattr
xattrs_at (const struct xattrs *set, size_t index)
{
  const uint8_t *item = set->data + offsets_of (set)[index];
  const char *name = (const char *)item + sizeof (uint32_t);
  uint32_t length;

  memcpy (&length, item, sizeof length);
  return (struct xattr){ name, (const uint8_t *)strchr (name, '\0') + 1,
                         length };
}

/* How many sort before NAME. */
static size_t
seek (const struct xattrs *set, const char *name)
{
  size_t low = 0;

  for (size_t high = xattrs_count (set); low < high;) {
    const size_t middle = (low + high) / 2;

    if (strcmp (xattrs_at (set, middle).name, name) < 0)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

struct xattr
xattrs_find (const struct xattrs *set, const char *name)
{
  const size_t index = seek (set, name);

  return index < xattrs_count (set) &&
                 strcmp (xattrs_at (set, index).name, name) == 0
             ? xattrs_at (set, index)
             : (struct xattr){ 0 };
}

/* The set has room, and lacks that name. */
static void
add (struct xattrs *set, size_t index, const struct xattr *xattr)
{
  const uint32_t offset =
      (uint32_t)(used_bytes (set) - set->count * sizeof (uint32_t));
  const uint32_t length = (uint32_t)xattr->length;
  char *name = mempcpy (set->data + offset, &length, sizeof length);
  uint32_t *offsets = offsets_of (set) - 1;

  memcpy (stpcpy (name, xattr->name) + 1, xattr->value, length);
  memmove (offsets, offsets + 1, index * sizeof *offsets);
  offsets[index] = offset;
  set->count++;
  set->bytes += (uint32_t)strlen (name) + length;
}

static struct xattrs *
create (size_t bytes)
{
  const size_t capacity = round_up (bytes, sizeof (uint32_t));
  struct xattrs *set =
      capacity <= UINT32_MAX ? malloc (sizeof *set + capacity) : NULL;

  if (set != NULL)
    *set = (struct xattrs){ .capacity = (uint32_t)capacity };
  return set;
}

/* Copies all but the attribute at SKIPPED, which may be past the last. */
static void
copy (struct xattrs *to, const struct xattrs *from, size_t skipped)
{
  const uint32_t *offsets = offsets_of (from);
  const size_t end = used_bytes (from) - from->count * sizeof *offsets;
  size_t gap = end, gap_length = 0;
  uint32_t *next;

  to->count = from->count;
  to->bytes = from->bytes;
  if (skipped < from->count) {
    const struct xattr old = xattrs_at (from, skipped);

    gap = offsets[skipped];
    gap_length = needed_bytes (&old) - sizeof *offsets;
    to->count--;
    to->bytes -= (uint32_t)(needed_bytes (&old) - OVERHEAD);
  }
  memcpy (mempcpy (to->data, from->data, gap), from->data + gap + gap_length,
          end - gap - gap_length);
  next = offsets_of (to);
  for (size_t i = 0; i < from->count; i++)
    if (i != skipped)
      *next++ = offsets[i] - (offsets[i] > gap ? (uint32_t)gap_length : 0);
}

int
xattrs_change (struct xattrs *set, const struct xattr *xattr, bool is_private,
               struct xattrs **changed)
{
  const struct xattr old = xattrs_find (set, xattr->name);
  const size_t index = seek (set, xattr->name);
  const size_t bytes =
      used_bytes (set) - needed_bytes (&old) + needed_bytes (xattr);

  *changed = bytes > 0 ? set : NULL;
  if (bytes == 0 || (old.name == NULL && xattr->value == NULL))
    return 0;
  if (!is_private || set == NULL || old.name != NULL || bytes > set->capacity) {
    *changed = create (
        is_private && xattrs_count (set) >= MANY ? bytes + bytes / 4 : bytes);
    if (*changed == NULL)
      return -ENOMEM;
    if (set != NULL)
      copy (*changed, set, old.name != NULL ? index : SIZE_MAX);
  }
  if (xattr->value != NULL)
    add (*changed, index, xattr);
  return 0;
}

int
xattrs_select (struct xattrs *set, bool (*is_wanted) (const char *name),
               struct xattrs **selected)
{
  size_t bytes = 0;

  for (size_t i = 0; i < xattrs_count (set); i++) {
    const struct xattr xattr = xattrs_at (set, i);

    bytes += is_wanted (xattr.name) ? needed_bytes (&xattr) : 0;
  }
  *selected = bytes > 0 ? set : NULL;
  if (bytes == 0 || bytes == used_bytes (set))
    return 0;
  *selected = create (bytes);
  if (*selected == NULL)
    return -ENOMEM;
  for (size_t i = set->count; i-- > 0;) {
    const struct xattr xattr = xattrs_at (set, i);

    if (is_wanted (xattr.name))
      add (*selected, 0, &xattr);
  }
  return 0;
}
