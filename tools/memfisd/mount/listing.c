#include "tools/memfisd/mount/listing.h"

#include "engine/base/array.h"

/* The kernel may take only a part of a reply, and ask for the rest again. */
#define RECENT_MARKS (2 * (size_t)LISTING_REPLY_LIMIT)

struct mark {
  uint64_t position;
  char *name;
};

struct listing {
  struct mark *marks; /* In order of position, and so of name. */
  size_t count, capacity;
  uint64_t stride;   /* Older marks are at its multiples. */
  size_t ahead;      /* The first mark that listing_next has not passed. */
  uint64_t position; /* Of the last name that it numbered. */
  uint64_t sought;   /* Names up to here are only counted. */
};

struct listing *
listing_new (void)
{
  struct listing *listing = calloc (1, sizeof *listing);

  if (listing != NULL)
    listing->stride = 1;
  return listing;
}

static void
keep_first_marks (struct listing *listing, size_t count)
{
  while (listing->count > count)
    free (listing->marks[--listing->count].name);
}

void
listing_rewind (struct listing *listing)
{
  keep_first_marks (listing, 0);
}

void
listing_free (struct listing *listing)
{
  if (listing == NULL)
    return;
  keep_first_marks (listing, 0);
  free (listing->marks);
  free (listing);
}

static size_t
count_marks_up_to (const struct listing *listing, uint64_t position)
{
  size_t low = 0, high = listing->count;

  while (low < high) {
    size_t middle = low + (high - low) / 2;

    if (listing->marks[middle].position <= position)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

const char *
listing_seek (struct listing *listing, uint64_t position)
{
  size_t behind = count_marks_up_to (listing, position);

  /* With gaps between the marks, what follows has to be numbered anew. */
  if (listing->stride > 1)
    keep_first_marks (listing, behind);
  if (listing->count == 0)
    listing->stride = 1;
  listing->ahead = behind;
  listing->sought = position;
  listing->position = behind > 0 ? listing->marks[behind - 1].position : 0;
  return behind > 0 ? listing->marks[behind - 1].name : "";
}

static void
thin_marks (struct listing *listing)
{
  size_t recent = listing->count - RECENT_MARKS;
  size_t kept = 0;

  while (listing->position / listing->stride > LISTING_MARKS / 2)
    listing->stride *= 2;
  for (size_t i = 0; i < listing->count; i++) {
    if (i >= recent || listing->marks[i].position % listing->stride == 0)
      listing->marks[kept++] = listing->marks[i];
    else
      free (listing->marks[i].name);
  }
  listing->count = kept;
}

static int
add_mark (struct listing *listing, const char *name)
{
  char *copy;

  if (listing->count == LISTING_MARKS)
    thin_marks (listing);
  listing->ahead = listing->count;
  if (array_reserve (&listing->marks, &listing->capacity, listing->count + 1,
                     sizeof *listing->marks) < 0)
    return -ENOMEM;
  copy = strdup (name);
  if (copy == NULL)
    return -ENOMEM;
  listing->marks[listing->count] = (struct mark){ ++listing->position, copy };
  listing->ahead = ++listing->count;
  return 0;
}

int64_t
listing_next (struct listing *listing, const char *name)
{
  int result;

  /* Going over old ground, a name keeps its position.  One that has appeared
   * since has none, and POSIX lets it be left out.
   */
  while (listing->ahead < listing->count) {
    const struct mark *mark = &listing->marks[listing->ahead];
    int order = strcmp (name, mark->name);

    if (order < 0)
      return 0;
    listing->ahead++;
    listing->position = mark->position;
    if (order == 0)
      return (int64_t)mark->position;
  }
  result = add_mark (listing, name);
  if (result < 0)
    return result;
  return listing->position > listing->sought ? (int64_t)listing->position : 0;
}
