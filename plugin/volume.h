/* The volume as every export sees it: the backing, timed and counted, with its
 * header watched and its store protected.
 *
 * Any thread may call any function between volume_open and volume_close.
 * Ranges lie within the size.  Functions return 0 or a negative errno.
 */

#ifndef MEMFIS_PLUGIN_VOLUME_H
#define MEMFIS_PLUGIN_VOLUME_H

#include <sys/types.h>

#include "engine/base/handover.h"
#include "plugin/settings.h"
#include "plugin/stats.h"

struct volume;

enum change_kind {
  CHANGE_WRITE,
  CHANGE_ZERO,
  CHANGE_ZERO_OR_TRIM, /* Zero, and give the space back if that is possible. */
  CHANGE_TRIM,
};

struct change {
  enum change_kind kind;
  const void *data; /* For a write. */
  uint64_t length;
  uint64_t address;
};

/* The LENGTH bytes of CHANGE that follow its first SKIPPED. */
static inline struct change
change_part (const struct change *change, uint64_t skipped, uint64_t length)
{
  return (struct change){
    .kind = change->kind,
    .data = change->data == NULL ? NULL : (const char *)change->data + skipped,
    .length = length,
    .address = change->address + skipped,
  };
}

/* Runs when a change to the header has given the store another owner, with no
 * lock held and before that change is acknowledged.
 */
typedef void volume_fence (void *context);

/* SETTINGS must outlive the volume.  LOCKED is NULL, or for a volume that is
 * handed over, as in backing_file_share.
 */
int volume_open (struct volume **opened, const struct settings *settings,
                 int *locked, volume_fence *fence, void *context,
                 struct error *error);
void volume_close (struct volume *volume);

uint64_t volume_size (struct volume *volume);

/* The id of the store on the volume, and its owner's token; or 0. */
uint64_t volume_store_id (struct volume *volume);
uint64_t volume_store_owner (struct volume *volume);

/* Whether a change from SOURCE would be let through now. */
bool volume_is_writable (struct volume *volume, enum source source);

int volume_read (struct volume *volume, enum source source, void *buffer,
                 size_t length, uint64_t address);

/* -EPERM unless the volume is writable. */
int volume_change (struct volume *volume, enum source source,
                   const struct change *change);

int volume_flush (struct volume *volume);

/* Counts what memfisd did by itself, and follows it in the header: a request,
 * or several whose places are not known.
 */
void volume_note (struct volume *volume, const struct ledger_entry *entry);
void volume_note_sum (struct volume *volume, enum ledger_kind kind,
                      uint64_t requests, uint64_t bytes);

/* As a backing's extent function. */
int64_t volume_extent (struct volume *volume, uint64_t length, uint64_t address,
                       bool *is_hole);

/* Takes the one manager's place for process PID (0 if unknown), and makes the
 * volume at least SIZE bytes long.  Gives -EBUSY once it has waited briefly
 * for a manager that may be leaving.  Of a volume that is handed over, the
 * place is our parent's.
 */
int volume_acquire (struct volume *volume, pid_t pid, uint64_t size,
                    struct error *error);
void volume_release (struct volume *volume);

/* Fills in the block size of each class, and returns how many there are. */
uint32_t volume_classes (struct volume *volume, uint32_t sizes[CLASS_LIMIT]);

/* As layout_map_class, for the zones that the class has now. */
int volume_map_class (struct volume *volume, uint64_t block_size,
                      struct class_map *map);

/* The stats export's JSON, which the caller owns; NULL for want of memory. */
json_t *volume_report (struct volume *volume);

#endif
