/* The latest change that each ticket of another node has made.  A ticket is for
 * one call at a time, and its stamps rise.  The caller holds the store's lock.
 */

#ifndef MEMFIS_TABLE_RECEIPTS_H
#define MEMFIS_TABLE_RECEIPTS_H

#include <stdbool.h>

#include "engine/table/table.h"

#define RECEIPT_TICKETS 128U
/* Senders that one ticket number remembers: twice the nodes that there can be.
 */
#define RECEIPT_WAYS 64U
#define RECEIPT_SLOTS (RECEIPT_TICKETS * RECEIPT_WAYS)
#define TABLE_RECEIPT_BYTES 48

struct receipt {
  uint64_t sender; /* New at each start of a node; 0 in a free slot. */
  uint64_t stamp;
  int64_t result;
  uint64_t version; /* That the change gave its file, if it was asked for. */
  uint64_t age;     /* The table's last version, then. */
};

/* SENDER's slot for TICKET, or else the one that is best given to it. */
uint32_t table_receipt_slot (const struct table *table, uint64_t sender,
                             uint32_t ticket);

/* NULL if the slot is free. */
static inline const struct receipt *
table_receipt (const struct table *table, uint32_t slot)
{
  return table->receipts != NULL && table->receipts[slot].sender != 0
             ? &table->receipts[slot]
             : NULL;
}

/* False if memory is short. */
bool table_set_receipt (struct table *table, uint32_t slot,
                        const struct receipt *receipt);

#endif
