/* Making a change wait until there is room for it. */

#include <errno.h>

#include "engine/journal/internal.h"

static int
checkpoint_for_room (struct journal *journal)
{
  int result;

  journal->starved_writers++;
  result = journal_checkpoint (journal);
  journal->starved_writers--;
  return result;
}

int
journal_reclaim (struct journal *journal)
{
  int result;

  if (journal->pending_frees.count > 0)
    result = journal_wait (journal, journal_ticket (journal));
  else if (journal->sealed_frees.count > 0)
    result = journal_wait (journal, journal->sealed);
  else if (room_is_freed_by_commit (journal))
    result = journal_wait_for_records (journal);
  else if (room_is_freed_by_checkpoint (journal))
    result = checkpoint_for_room (journal);
  else
    return 0;
  if (result < 0)
    return journal_failure (journal) < 0 ? result : 0;
  return 1;
}

int
journal_admit (struct journal *journal, uint64_t log_bytes, uint64_t growth,
               bool may_wait)
{
  int waits = 0, result;

  log_bytes += FRAME_ALIGNMENT;
  if (journal->history.feed_count > 0 && log_bytes < HISTORY_ALLOWANCE)
    log_bytes = HISTORY_ALLOWANCE;
  if (journal->pending.length >= COMMIT_BYTES)
    commit_request (journal, journal_ticket (journal));
  while ((result = room_weigh (journal, log_bytes, growth)) == 1) {
    if (!may_wait)
      return -EWOULDBLOCK;
    if (journal->pending.length + journal->pending_frees.count > 0 ||
        journal->history.unsealed_bytes > 0)
      journal_wait (journal, journal_ticket (journal));
    else if (journal->durable < journal->sealed)
      journal_wait (journal, journal->sealed);
    else
      checkpoint_for_room (journal);
    waits = 1;
  }
  return result < 0 ? result : waits;
}

void
journal_give_way (struct journal *journal)
{
  if (journal->pending.length >= COMMIT_BYTES) {
    commit_request (journal, journal_ticket (journal));
    journal_wait (journal, journal->sealed);
  }
}
