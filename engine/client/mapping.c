#include "engine/client/mapping.h"

#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct mapping *mappings;

static void
take_lock (void)
{
  pthread_mutex_lock (&lock);
}

static void
drop_lock (void)
{
  pthread_mutex_unlock (&lock);
}

/* A child may connect anew, whatever other threads were doing.  It comes first,
 * so that others' fork handlers may connect and disconnect too.
 */
static void __attribute__ ((constructor (101))) guard_forks (void)
{
  pthread_atfork (take_lock, drop_lock, drop_lock);
}

static void
destroy (struct mapping *mapping)
{
  for (size_t i = 0; i < WIRE_REGIONS; i++)
    region_destroy (&mapping->regions[i]);
  free (mapping);
}

static bool
lay_out (struct mapping *mapping)
{
  const struct region *regions = mapping->regions;
  const size_t half = regions[WIRE_TABLE].size / 2;
  const size_t page_count = regions[WIRE_USES].size;

  if (half < sizeof (struct image_head) + IMAGE_GUARD_BYTES ||
      regions[WIRE_MARKS].size < image_marks_bytes (half) ||
      page_count > INT32_MAX ||
      regions[WIRE_PAGES].size < page_index_bytes ((uint32_t)page_count))
    return false;
  mapping->image = (struct image){ (void *)regions[WIRE_TABLE].base, half,
                                   (void *)regions[WIRE_MARKS].base };
  page_index_init (&mapping->pages, regions[WIRE_PAGES].base,
                   regions[WIRE_USES].base, (uint32_t)page_count);
  return true;
}

static struct mapping *
create (const int fds[WIRE_REGIONS], const struct stat *table)
{
  struct mapping *mapping = calloc (1, sizeof *mapping);
  size_t done = 0;

  if (mapping == NULL)
    return NULL;
  while (done < WIRE_REGIONS &&
         region_map (&mapping->regions[done], fds[done],
                     done == WIRE_MARKS || done == WIRE_USES) == 0)
    done++;
  if (done < WIRE_REGIONS || !lay_out (mapping)) {
    destroy (mapping);
    return NULL;
  }
  mapping->device = table->st_dev;
  mapping->number = table->st_ino;
  mapping->next = mappings;
  mappings = mapping;
  return mapping;
}

struct mapping *
mapping_take (const int fds[WIRE_REGIONS])
{
  struct mapping *mapping;
  struct stat table;

  if (fds[WIRE_REGIONS - 1] < 0 || fstat (fds[WIRE_TABLE], &table) < 0)
    return NULL;
  take_lock ();
  for (mapping = mappings; mapping != NULL; mapping = mapping->next)
    if (mapping->device == table.st_dev && mapping->number == table.st_ino)
      break;
  if (mapping == NULL)
    mapping = create (fds, &table);
  if (mapping != NULL)
    mapping->users++;
  drop_lock ();
  return mapping;
}

void
mapping_release (struct mapping *mapping)
{
  struct mapping **link = &mappings;

  if (mapping == NULL)
    return;
  take_lock ();
  if (--mapping->users == 0) {
    while (*link != mapping)
      link = &(*link)->next;
    *link = mapping->next;
    destroy (mapping);
  }
  drop_lock ();
}
