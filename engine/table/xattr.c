#include "engine/table/xattr.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

const struct xattr *
xattr_find (const struct xattr *list, const char *name)
{
  while (list != NULL && strcmp (list->name, name) != 0)
    list = list->next;
  return list;
}

int
xattr_set (struct xattr **list, const char *name, const void *value,
           size_t length)
{
  const size_t name_size = strlen (name) + 1;
  struct xattr *old, *added = NULL;

  if (value != NULL) {
    added = malloc (sizeof *added + name_size + length);
    if (added == NULL)
      return -ENOMEM;
    memcpy (added->name, name, name_size);
    added->value = memcpy (added->name + name_size, value, length);
    added->length = length;
  }
  while (*list != NULL && strcmp ((*list)->name, name) != 0)
    list = &(*list)->next;
  old = *list;
  if (old != NULL)
    *list = old->next;
  free (old);
  if (added != NULL) {
    added->next = *list;
    *list = added;
  }
  return 0;
}

size_t
xattr_bytes (const struct xattr *list, size_t overhead)
{
  size_t bytes = 0;

  for (; list != NULL; list = list->next)
    bytes += overhead + strlen (list->name) + list->length;
  return bytes;
}

void
xattr_destroy (struct xattr **list)
{
  while (*list != NULL) {
    struct xattr *first = *list;

    *list = first->next;
    free (first);
  }
}
