/* What the folders under a rule hold, kept up to date.  None of it is stored: a
 * start counts it again.  The caller holds the store's lock.
 *
 * 1. Such a folder has an account, with the totals of all that is beneath it.
 *    Each name counts in full, also one of several that a file has.
 * 2. An account that is still being counted has the names up to its cursor.
 *    Any folder that a counted name leads to has a complete account.
 * 3. A file does not know its folders, so its posting says which accounts have
 *    it, and for how much.  Postings lie in an array by id, which takes RAM
 *    only where it is used.
 * 4. A file with no name may lodge in an account, where its bytes are held.
 */

#ifndef MEMFIS_TABLE_ACCOUNTS_H
#define MEMFIS_TABLE_ACCOUNTS_H

#include <urcu/list.h>

#include "engine/table/table.h"

/* Two sparse files can fill 64 bits. */
__extension__ typedef __int128 wide_sum;

struct policy;

struct account {
  struct account *parent; /* The one that includes it, or NULL. */
  struct policy *policy;  /* The store's. */
  wide_sum bytes, held_bytes;
  wide_sum lent_bytes; /* The lodgers' credit. */
  int64_t files;
  int64_t oldest; /* The store's: nothing in it was written earlier. */
  char *cursor;   /* NULL once it is complete. */
  struct cds_list_head lodgers;
};

struct stake {
  struct account *account;
  uint32_t names;
};

/* How a lodger counts.  With all zero, it counts as it would with a name. */
struct terms {
  bool is_draft;
  bool is_excused;  /* It counts for nothing, until it is next settled. */
  uint64_t start;   /* The bytes before this are not its own. */
  uint64_t reserve; /* Where a draft counts as ending, at least. */
  uint64_t credit;  /* So much stands in for what it is to replace. */
};

enum posting_kind {
  POSTING_NONE,
  POSTING_FOLDER,
  POSTING_NAME,
  POSTING_NAMES,
  POSTING_LODGER,
};

struct posting {
  void *link; /* By its kind, which is in the low bits. */
  uint64_t bytes;
};

#define POSTING_KINDS ((uintptr_t)7)

static inline bool
accounts_are_used (const struct table *table)
{
  return table->accounts_memory > 0;
}

static inline struct posting *
posting_of (const struct table *table, const struct inode *inode)
{
  return (struct posting *)(void *)table->postings.base +
         table_id (table, inode);
}

static inline enum posting_kind
posting_kind (const struct table *table, const struct inode *inode)
{
  return accounts_are_used (table)
             ? (uintptr_t)posting_of (table, inode)->link & POSTING_KINDS
             : POSTING_NONE;
}

/* NULL if it has none. */
static inline struct account *
account_of (const struct table *table, const struct inode *folder)
{
  return posting_kind (table, folder) == POSTING_FOLDER
             ? (void *)((char *)posting_of (table, folder)->link -
                        POSTING_FOLDER)
             : NULL;
}

static inline bool
account_is_complete (const struct account *account)
{
  return account != NULL && account->cursor == NULL;
}

/* Where the room that EXTENT keeps for a file of SIZE ends; 0 if none. */
static inline uint64_t
accounts_reserve_end (const struct extent *extent, uint64_t size)
{
  return (extent->flags & EXTENT_RESERVED) != 0 ||
                 (extent->length == 0 && extent->offset >= size)
             ? extent->offset + extent->capacity
             : 0;
}

/* What a name of it counts for: a regular file's length, holes included, or as
 * far as room is reserved for it.
 */
uint64_t inode_weight (const struct inode *inode);

/* Finds or makes a folder's account.  That of an empty one is complete.  NULL
 * if memory is short.
 */
struct account *accounts_open (struct table *table, const struct inode *folder);

/* Moves an incomplete account's cursor to NAME, or with NULL, to the end. */
void accounts_advance (struct table *table, struct account *account,
                       const char *name);

/* The account that counts that name in FOLDER, or NULL. */
struct account *accounts_counter (const struct table *table,
                                  const struct inode *folder, const char *name,
                                  size_t length);

/* A counted name comes, or goes.  Returns 0 or -ENOMEM. */
int accounts_enter (struct table *table, struct account *account,
                    const struct inode *inode);
void accounts_leave (struct table *table, struct account *account,
                     const struct inode *inode);

/* For a file with no posting.  0 or -ENOMEM. */
int accounts_lodge (struct table *table, struct account *account,
                    const struct inode *inode, const struct terms *terms);

/* Before a folder goes: moves its lodgers to HEIR. */
void accounts_bequeath (struct account *account, struct account *heir);

/* The accounts that have a file; *ONLY is room for one.  Returns how many. */
size_t accounts_stakes (const struct table *table, const struct inode *inode,
                        struct stake *only, const struct stake **stakes);

/* What a file with a posting would count for, if it reached to END. */
uint64_t accounts_price (const struct table *table, const struct inode *inode,
                         uint64_t end);

/* Makes such a file count for BYTES, until it is next settled. */
void accounts_charge (struct table *table, const struct inode *inode,
                      uint64_t bytes);

/* Follows any change to a file's size or map. */
void accounts_settle (struct table *table, const struct inode *inode);

/* Takes away the posting of a lodger, or of an inode that is no more. */
void accounts_forget (struct table *table, const struct inode *inode);

/* Frees all of it. */
void accounts_destroy (struct table *table);

#endif
