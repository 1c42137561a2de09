#include "engine/table/receipts.h"

#include <stdlib.h>

uint32_t
table_receipt_slot (const struct table *table, uint64_t sender, uint32_t ticket)
{
  const uint32_t first = ticket % RECEIPT_TICKETS * RECEIPT_WAYS;
  uint32_t oldest = first;

  for (uint32_t slot = first; slot < first + RECEIPT_WAYS; slot++) {
    const struct receipt *receipt = table_receipt (table, slot);

    /* They fill up from the first, and none is freed. */
    if (receipt == NULL || receipt->sender == sender)
      return slot;
    if (receipt->age < table->receipts[oldest].age)
      oldest = slot;
  }
  return oldest;
}

bool
table_set_receipt (struct table *table, uint32_t slot,
                   const struct receipt *receipt)
{
  if (table->receipts == NULL)
    table->receipts = calloc ((size_t)RECEIPT_SLOTS, sizeof *table->receipts);
  if (table->receipts == NULL)
    return false;
  if (table->receipts[slot].sender == 0)
    table->bytes += TABLE_RECEIPT_BYTES;
  table->receipts[slot] = *receipt;
  return true;
}
