#include "tools/memfisctl/transfer/follow/marks.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "tools/memfisctl/output/message.h"

struct brood {
  struct mark **marks;
  size_t count, capacity;
};

struct sieve {
  unsigned (*change) (unsigned flags);
  struct mark *parent;
};

/* A name that is looked for ends with a slash or a NUL. */
static int
compare (const void *left, const void *right)
{
  const char *a = ((const struct mark *)left)->name;
  const char *b = ((const struct mark *)right)->name;

  for (;; a++, b++) {
    const int x = *a == '/' ? 0 : (unsigned char)*a;
    const int y = *b == '/' ? 0 : (unsigned char)*b;

    if (x != y || x == 0)
      return x - y;
  }
}

static struct mark *
find_child (const struct mark *parent, const char *name)
{
  struct mark **found =
      tfind (&(struct mark){ .name = name }, &parent->children, compare);

  return found != NULL ? *found : NULL;
}

static struct mark *
add_child (struct mark *parent, const char *name)
{
  const size_t length = strcspn (name, "/");
  struct mark *child = must (calloc (1, sizeof *child + length + 1));

  child->name = memcpy (child + 1, name, length);
  must (tsearch (child, &parent->children, compare));
  return child;
}

static const char *
skip_name (const char *path)
{
  path += strcspn (path, "/");
  return path + (*path == '/');
}

struct mark *
marks_find (struct mark *top, const char *path)
{
  for (; top != NULL && *path != '\0'; path = skip_name (path))
    top = find_child (top, path);
  return top;
}

struct mark *
marks_get (struct mark *top, const char *path)
{
  for (; *path != '\0'; path = skip_name (path)) {
    struct mark *child = find_child (top, path);

    top = child != NULL ? child : add_child (top, path);
  }
  return top;
}

unsigned
marks_above (struct mark *top, const char *path)
{
  unsigned flags = 0;

  for (; top != NULL && *path != '\0'; path = skip_name (path)) {
    flags |= top->flags;
    top = find_child (top, path);
  }
  return flags;
}

struct mark
marks_take (struct mark *mark)
{
  struct mark taken = { 0 };

  if (mark != NULL) {
    taken = *mark;
    *mark = (struct mark){ .name = mark->name };
  }
  return taken;
}

static void
free_mark (void *mark)
{
  marks_clear (mark);
  free (mark);
}

void
marks_clear (struct mark *mark)
{
  tdestroy (marks_take (mark).children, free_mark);
}

static void
list_in_order (const void *node, VISIT when, void *context)
{
  struct brood *brood = context;

  if (when != postorder && when != leaf)
    return;
  must_reserve (&brood->marks, &brood->capacity, brood->count + 1,
                sizeof (void *));
  brood->marks[brood->count++] = *(struct mark *const *)node;
}

/* They are listed first, since a new child rearranges the tree. */
void
marks_for_children (struct mark *mark,
                    void (*visit) (struct mark *child, void *context),
                    void *context)
{
  struct brood brood = { 0 };

  twalk_r (mark->children, list_in_order, &brood);
  for (size_t i = 0; i < brood.count; i++)
    visit (brood.marks[i], context);
  free (brood.marks);
}

static void
sift (struct mark *child, void *context)
{
  const struct sieve *sieve = context;

  marks_change (child, sieve->change);
  if (child->flags == 0 && child->children == NULL)
    free (child);
  else
    must (tsearch (child, &sieve->parent->children, compare));
}

static void
keep (void *mark)
{
  (void)mark;
}

void
marks_change (struct mark *mark, unsigned (*change) (unsigned flags))
{
  struct mark old = marks_take (mark);

  mark->flags = change (old.flags);
  marks_for_children (&old, sift, &(struct sieve){ change, mark });
  tdestroy (old.children, keep);
}
