#include "engine/cluster/host/guests.h"

#include <errno.h>
#include <stdlib.h>

/* With the lock: the link to that guest, or the end of its chain. */
static struct guest **
find (const struct guests *guests, uint64_t sender, uint64_t key)
{
  struct guest **link = &guests->chains[(sender + key) % GUEST_CHAINS];

  while (*link != NULL && ((*link)->key != key || (*link)->sender != sender))
    link = &(*link)->next;
  return link;
}

int
guests_add (struct guests *guests, uint64_t sender, uint64_t key,
            uint64_t serial, struct store_file *file)
{
  struct guest *guest = malloc (sizeof *guest), *old = NULL;
  bool has_room;

  pthread_mutex_lock (&guests->lock);
  if (guests->chains == NULL)
    guests->chains = calloc (GUEST_CHAINS, sizeof (struct guest *));
  has_room = guest != NULL && guests->chains != NULL;
  if (has_room) {
    struct guest **link = find (guests, sender, key);

    old = *link;
    *guest = (struct guest){
      old != NULL ? old->next : NULL, sender, key, serial, file, 1
    };
    if (old != NULL && old->serial > serial)
      old = guest;
    else
      *link = guest;
  }
  pthread_mutex_unlock (&guests->lock);
  guests_return (guests, old);
  if (has_room)
    return 0;
  free (guest);
  store_close (file);
  return -ENOMEM;
}

struct guest *
guests_borrow (struct guests *guests, uint64_t sender, uint64_t key)
{
  struct guest *guest;

  pthread_mutex_lock (&guests->lock);
  guest = guests->chains != NULL ? *find (guests, sender, key) : NULL;
  if (guest != NULL)
    guest->uses++;
  pthread_mutex_unlock (&guests->lock);
  return guest;
}

void
guests_return (struct guests *guests, struct guest *guest)
{
  bool is_last;

  if (guest == NULL)
    return;
  pthread_mutex_lock (&guests->lock);
  is_last = --guest->uses == 0;
  pthread_mutex_unlock (&guests->lock);
  if (is_last) {
    store_close (guest->file);
    free (guest);
  }
}

void
guests_close (struct guests *guests, uint64_t sender, uint64_t key)
{
  struct guest *guest = NULL;

  pthread_mutex_lock (&guests->lock);
  if (guests->chains != NULL) {
    struct guest **link = find (guests, sender, key);

    guest = *link;
    if (guest != NULL)
      *link = guest->next;
  }
  pthread_mutex_unlock (&guests->lock);
  guests_return (guests, guest);
}

void
guests_close_all (struct guests *guests, uint64_t sender)
{
  struct guest *leaving = NULL;

  pthread_mutex_lock (&guests->lock);
  for (size_t i = 0; guests->chains != NULL && i < GUEST_CHAINS; i++)
    for (struct guest **link = &guests->chains[i]; *link != NULL;) {
      struct guest *guest = *link;

      if (sender != 0 && guest->sender != sender)
        link = &guest->next;
      else {
        *link = guest->next;
        guest->next = leaving;
        leaving = guest;
      }
    }
  if (sender == 0) {
    free ((void *)guests->chains);
    guests->chains = NULL;
  }
  pthread_mutex_unlock (&guests->lock);
  while (leaving != NULL) {
    struct guest *guest = leaving;

    leaving = guest->next;
    guests_return (guests, guest);
  }
}

bool
guests_have_unnamed (struct guests *guests)
{
  struct memfis_stat stat = { .links = 1 };

  pthread_mutex_lock (&guests->lock);
  for (size_t i = 0; guests->chains != NULL && i < GUEST_CHAINS; i++)
    for (const struct guest *guest = guests->chains[i];
         guest != NULL && stat.links > 0; guest = guest->next)
      store_file_stat (guest->file, &stat);
  pthread_mutex_unlock (&guests->lock);
  return stat.links == 0;
}
