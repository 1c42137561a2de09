#include "engine/store/core/errand.h"

#include "engine/store/core/change.h"

_Static_assert(STORE_TICKETS == RECEIPT_TICKETS, "each ticket has its slots");

_Thread_local const struct store_errand *current_errand;

int
store_begin_errand (struct store *store, const struct store_errand *errand)
{
  struct change change;
  const int result = change_begin (&change, store, errand->user, 0);

  store_unlock (store);
  current_errand = result == 0 ? errand : NULL;
  return result;
}

void
store_end_errand (void)
{
  current_errand = NULL;
}

void
errand_sign (struct store *store, int64_t result)
{
  const struct store_errand *errand = current_errand;
  struct table *table = &store->table;
  const uint32_t slot =
      table_receipt_slot (table, errand->sender, errand->ticket);
  const struct receipt receipt = { .sender = errand->sender,
                                   .stamp = errand->stamp,
                                   .result = result,
                                   .version = errand->stat->version,
                                   .age = table->last_version };

  if (table_set_receipt (table, slot, &receipt))
    record_receipt (&store->journal.pending, table, slot);
  else
    journal_fail (&store->journal, -ENOMEM);
}

bool
store_recall (struct store *store, const struct store_errand *errand,
              int64_t *result, uint64_t *version)
{
  const struct table *table = &store->table;
  const struct receipt *receipt;
  bool is_done;

  store_lock (store);
  receipt = table_receipt (
      table, table_receipt_slot (table, errand->sender, errand->ticket));
  is_done = receipt != NULL && receipt->sender == errand->sender &&
            receipt->stamp >= errand->stamp;
  *result = is_done && receipt->stamp == errand->stamp ? receipt->result : 0;
  *version = is_done && receipt->stamp == errand->stamp ? receipt->version : 0;
  store_unlock (store);
  return is_done;
}
