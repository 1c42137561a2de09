/* Arrays that grow by doubling. */

#ifndef MEMFIS_BASE_ARRAY_H
#define MEMFIS_BASE_ARRAY_H

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define ARRAY_LENGTH(array) (sizeof (array) / sizeof (array)[0])

/* Makes room for WANTED items.  ITEMS is the address of the array's pointer,
 * which the caller frees.  Returns 0, or -ENOMEM with nothing changed.
 */
static inline int
array_reserve (void *items, size_t *capacity, size_t wanted, size_t item_size)
{
  size_t grown = *capacity * 2;
  void *memory;

  if (wanted <= *capacity)
    return 0;
  if (grown < wanted)
    grown = wanted;
  memcpy (&memory, items, sizeof memory);
  memory = reallocarray (memory, grown, item_size);
  if (memory == NULL)
    return -ENOMEM;
  memcpy (items, &memory, sizeof memory);
  *capacity = grown;
  return 0;
}

#endif
