/* Rule 4: the arithmetic that keeps room for a checkpoint and a delete.
 *
 * With a table of T zones, data leaves 2 T + SPARE_ZONES + 1 to the journal:
 * the checkpoint in force, the next one, and log.  The log may borrow any free
 * zone but the next checkpoint's; when it has, changes wait for that one.
 */

#include <errno.h>

#include "engine/base/cause.h"
#include "engine/journal/internal.h"

#define SPARE_ZONES 3
#define LEAST_LOG_LIMIT (32 * MIB)
#define PENDING_LIMIT (4 * COMMIT_BYTES)

/* Frames have headers and padding, and a small change is not counted ahead. */
static uint64_t
zones_for (const struct journal *journal, uint64_t bytes)
{
  return divide_up (bytes + bytes / 32 + 128 * KIB,
                    journal->space->geometry.zone_size);
}

static uint64_t
table_zones (const struct journal *journal, uint64_t growth)
{
  return zones_for (journal, journal->table->bytes + growth);
}

/* The free zones that checkpoints need.  One that is running must be able to
 * start again, and must leave room for its successor: changes that land in both
 * it and the log are still in the log then.
 */
static uint64_t
zones_owed (const struct journal *journal, uint64_t growth)
{
  const uint64_t zones = table_zones (journal, growth);
  const uint64_t lacking =
      zones - MIN (zones, journal->next_checkpoint.zone_count);
  const uint64_t returning =
      journal->checkpoint.zone_count + journal->mark_zone_index;
  const uint64_t both = zones + (journal->is_checkpoint_written ? 0 : lacking);

  if (!journal->is_checkpointing || journal->pending.is_off)
    return lacking;
  return MAX (lacking, both - MIN (both, returning));
}

static uint64_t
log_zones_owed (const struct journal *journal, uint64_t more_bytes)
{
  const uint64_t bytes = journal->pending.length +
                         journal->sealed_records.length +
                         journal->history.unsealed_bytes + more_bytes;

  /* A large attribute can leave a sixteenth of a frame empty. */
  return bytes > 0 ? zones_for (journal, bytes + bytes / 16) : 0;
}

static uint64_t
reserve (const struct journal *journal, uint64_t growth)
{
  /* With no log there is one checkpoint at a time.  But a volume that may be
   * opened with a log some day must have room for that.
   */
  if (journal->pending.is_off && geometry_is_fixed (&journal->space->geometry))
    return table_zones (journal, growth);
  return 2 * table_zones (journal, growth) + SPARE_ZONES + 1;
}

static uint64_t
available (const struct journal *journal)
{
  return (uint64_t)journal->space->free_zones + journal->space->table_zones;
}

bool
room_is_reserved (const struct journal *journal, uint64_t growth)
{
  /* Without growth, allow for changes that came out larger than admitted. */
  return available (journal) + (growth == 0 ? 2 : 0) >=
         reserve (journal, growth);
}

uint32_t
journal_kept_zones (const struct journal *journal)
{
  const uint64_t due = reserve (journal, 0);
  const uint64_t at_once = zones_owed (journal, 0) + SPARE_ZONES - 1 +
                           MAX (1, log_zones_owed (journal, 0));

  return (uint32_t)MAX (at_once, due - MIN (due, journal->space->table_zones));
}

bool
room_for_checkpoint (const struct journal *journal)
{
  const uint64_t left = journal->space->free_zones;
  const uint64_t log = log_zones_owed (journal, 0);

  return left > log &&
         (journal->is_stalled || journal->pending.is_off ||
          left + journal->checkpoint.zone_count + journal->mark_zone_index >
              log + table_zones (journal, 0));
}

static bool
room_for_log (const struct journal *journal, uint64_t bytes, uint64_t growth)
{
  return journal->space->free_zones >=
         zones_owed (journal, growth) + log_zones_owed (journal, bytes);
}

bool
room_for_frame (const struct journal *journal)
{
  return !journal->is_stalled && room_for_log (journal, FRAME_ALIGNMENT, 0);
}

bool
room_for_history (const struct journal *journal, uint64_t growth)
{
  /* The change that asks has yet to take what it was admitted for. */
  growth += HISTORY_ALLOWANCE;
  return room_is_reserved (journal, growth) &&
         (journal->pending.is_off || room_for_log (journal, 0, growth));
}

bool
room_for_entries (const struct journal *journal)
{
  return journal->history.unsealed_bytes > HISTORY_ALLOWANCE
             ? room_for_log (journal, 0, 0)
             : journal->space->free_zones >= log_zones_owed (journal, 0);
}

bool
room_wants_checkpoint (const struct journal *journal)
{
  const uint64_t limit = journal->log_limit != 0
                             ? journal->log_limit
                             : MAX (LEAST_LOG_LIMIT, journal->table->bytes);

  if (device_is_short (journal->device))
    return false;
  if (journal->is_cramped)
    return journal->space->free_zones > zones_owed (journal, 0);
  return journal->log_bytes >= limit ||
         (journal->log.zone_count > 1 &&
          journal->space->free_zones <= zones_owed (journal, 0) + 1);
}

bool
room_is_freed_by_commit (const struct journal *journal)
{
  return log_zones_owed (journal, 0) > 1;
}

bool
room_is_freed_by_checkpoint (const struct journal *journal)
{
  return !journal->is_cramped &&
         journal->space->table_zones > table_zones (journal, 0) + 1 &&
         available (journal) > reserve (journal, 0);
}

int
room_weigh (struct journal *journal, uint64_t log_bytes, uint64_t growth)
{
  if (journal_failure (journal) < 0)
    return -EROFS;
  if (growth > 0 && device_is_short (journal->device))
    return cause_refuse (ENOSPC, CAUSE_HOST_FULL);
  if (growth > 0 && !room_is_reserved (journal, growth))
    return journal->pending_frees.count + journal->sealed_frees.count > 0
               ? 1
               : -ENOSPC;
  if (journal->pending.is_off)
    return 0;
  if (journal->is_stalled || journal->pending.length >= PENDING_LIMIT)
    return 1;
  if (room_for_log (journal, log_bytes, growth))
    return 0;
  if (journal->is_cramped && journal->is_checkpointing)
    return 1;
  /* No checkpoint will help, but deletes may make room for one. */
  if (journal->is_cramped || !room_is_reserved (journal, 0))
    return growth == 0 && journal->space->free_zones >=
                              log_zones_owed (journal, log_bytes)
               ? 0
               : -ENOSPC;
  /* Were the log to take the checkpoint's zones, it could never be cut. */
  if (device_is_short (journal->device))
    return cause_refuse (ENOSPC, CAUSE_HOST_FULL);
  /* What would be free right after a checkpoint. */
  if (available (journal) < table_zones (journal, 0) + 1 +
                                table_zones (journal, growth) +
                                zones_for (journal, log_bytes + log_bytes / 16))
    return -ENOSPC;
  return 1;
}
