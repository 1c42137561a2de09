/* What lets a client carry an open file over to the mount: where the mount is,
 * and tickets for its door (mount/door.h).  Any thread may call these.
 */

#ifndef MEMFIS_CONTROL_TICKETS_H
#define MEMFIS_CONTROL_TICKETS_H

#include <urcu/list.h>

#include "engine/protocol/wire.h"
#include "engine/store/store.h"

/* Its holder owns it, and keeps the file open until it is withdrawn. */
struct ticket {
  struct cds_list_head link;
  int64_t number; /* Random and positive; 0 unless it is issued. */
  uint64_t id;
  int access; /* O_RDONLY, O_WRONLY or O_RDWR. */
};

/* A MOUNT with an empty point is none. */
void tickets_set_mount (const struct wire_mount *mount);
bool tickets_get_mount (struct wire_mount *mount);

/* Withdraws TICKET and issues it anew.  Returns its number. */
int64_t ticket_issue (struct ticket *ticket, uint64_t id, int access);
void ticket_withdraw (struct ticket *ticket);

/* Holds the file that NUMBER stands for, as store_stat does for the kernel
 * USER, and returns its access.  -ENOENT for any other number.
 */
int ticket_redeem (struct store *store, const struct store_user *user,
                   int64_t number, struct memfis_stat *stat);

#endif
