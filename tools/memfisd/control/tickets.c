#include "tools/memfisd/control/tickets.h"

#include <errno.h>
#include <pthread.h>
#include <sys/random.h>

/* Taken before the store's lock. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static CDS_LIST_HEAD (issued);
static struct wire_mount current_mount;

void
tickets_set_mount (const struct wire_mount *mount)
{
  pthread_mutex_lock (&lock);
  current_mount = *mount;
  pthread_mutex_unlock (&lock);
}

bool
tickets_get_mount (struct wire_mount *mount)
{
  pthread_mutex_lock (&lock);
  *mount = current_mount;
  pthread_mutex_unlock (&lock);
  return mount->point[0] != '\0';
}

int64_t
ticket_issue (struct ticket *ticket, uint64_t id, int access)
{
  uint64_t secret;

  ticket_withdraw (ticket);
  if (getrandom (&secret, sizeof secret, 0) < 0)
    return -errno;
  *ticket = (struct ticket){ .number = (int64_t)(secret >> 1 | 1),
                             .id = id,
                             .access = access };
  pthread_mutex_lock (&lock);
  cds_list_add (&ticket->link, &issued);
  pthread_mutex_unlock (&lock);
  return ticket->number;
}

void
ticket_withdraw (struct ticket *ticket)
{
  if (ticket->number == 0)
    return;
  pthread_mutex_lock (&lock);
  cds_list_del (&ticket->link);
  pthread_mutex_unlock (&lock);
  ticket->number = 0;
}

int
ticket_redeem (struct store *store, const struct store_user *user,
               int64_t number, struct memfis_stat *stat)
{
  struct store_at at = { .user = user, .path = "", .flags = STORE_HOLD };
  const struct ticket *ticket;
  int result = -ENOENT;

  pthread_mutex_lock (&lock);
  cds_list_for_each_entry (ticket, &issued, link)
    if (ticket->number == number) {
      at.base = ticket->id;
      result = store_stat (store, &at, stat);
      if (result == 0)
        result = ticket->access;
      break;
    }
  pthread_mutex_unlock (&lock);
  return result;
}
