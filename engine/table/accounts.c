#include "engine/table/accounts.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "engine/client/memfis-types.h"
#include "engine/table/extent.h"

#define CURSOR_BYTES (MEMFIS_NAME_MAX + 1)

/* Of a file with several counted names. */
struct stakes {
  uint32_t count, capacity;
  struct stake items[];
};

struct lodger {
  struct cds_list_head link;
  struct account *account;
  const struct inode *inode;
  struct terms terms;
};

static void *
link_of (const struct posting *posting)
{
  return (char *)posting->link - ((uintptr_t)posting->link & POSTING_KINDS);
}

static void
set_link (struct table *table, struct posting *posting, enum posting_kind kind,
          void *link)
{
  if (posting->link == NULL)
    table->accounts_memory += sizeof *posting;
  posting->link = (char *)link + kind;
}

static void
clear (struct table *table, struct posting *posting)
{
  table->accounts_memory -= sizeof *posting;
  *posting = (struct posting){ 0 };
}

static void *
allocate (struct table *table, size_t bytes)
{
  void *memory = calloc (1, bytes);

  table->accounts_memory += memory != NULL ? bytes : 0;
  return memory;
}

static void
release (struct table *table, void *memory, size_t bytes)
{
  table->accounts_memory -= memory != NULL ? bytes : 0;
  free (memory);
}

static size_t
stakes_bytes (uint32_t capacity)
{
  return sizeof (struct stakes) + capacity * sizeof (struct stake);
}

static void
add_named (struct account *account, wide_sum bytes, int64_t files)
{
  for (; account != NULL; account = account->parent) {
    account->bytes += bytes;
    account->files += files;
  }
}

static void
add_held (struct account *account, wide_sum bytes, wide_sum lent)
{
  for (; account != NULL; account = account->parent) {
    account->held_bytes += bytes;
    account->lent_bytes += lent;
  }
}

static const struct extent *
last_extent (const struct inode *inode, struct extent_map *scratch)
{
  const struct inode_body *body = inode_body (inode);

  if (body != NULL)
    return body->extents.count > 0
               ? extent_at (&body->extents, body->extents.count - 1)
               : NULL;
  inode_unpack (inode, scratch);
  return scratch->count > 0 ? &scratch->only : NULL;
}

/* With a SIZE that no extent lies beyond, only fallocate's room counts. */
static uint64_t
reach (const struct inode *inode, uint64_t size)
{
  struct extent_map scratch;
  const struct extent *last = last_extent (inode, &scratch);

  return MAX (inode->size,
              last != NULL ? accounts_reserve_end (last, size) : 0);
}

uint64_t
inode_weight (const struct inode *inode)
{
  return S_ISREG (inode->mode) ? reach (inode, inode->size) : 0;
}

/* Folders. */

struct account *
accounts_open (struct table *table, const struct inode *folder)
{
  struct account *account = account_of (table, folder);

  if (account == NULL) {
    char *cursor = folder->size > 0 ? allocate (table, CURSOR_BYTES) : NULL;

    if (cursor != NULL || folder->size == 0)
      account = allocate (table, sizeof *account);
    if (account == NULL) {
      release (table, cursor, CURSOR_BYTES);
      return NULL;
    }
    account->cursor = cursor;
    account->oldest = INT64_MAX;
    CDS_INIT_LIST_HEAD (&account->lodgers);
    set_link (table, posting_of (table, folder), POSTING_FOLDER, account);
  }
  if (folder->size == 0)
    accounts_advance (table, account, NULL);
  return account;
}

void
accounts_advance (struct table *table, struct account *account,
                  const char *name)
{
  if (name != NULL)
    memcpy (account->cursor, name, strlen (name) + 1);
  else {
    release (table, account->cursor, CURSOR_BYTES);
    account->cursor = NULL;
  }
}

struct account *
accounts_counter (const struct table *table, const struct inode *folder,
                  const char *name, size_t length)
{
  struct account *account = account_of (table, folder);

  return account == NULL || account->cursor == NULL ||
                 strncmp (name, account->cursor, length) <= 0
             ? account
             : NULL;
}

static void
include (struct account *parent, const struct account *account, int64_t sign)
{
  add_named (parent, sign * account->bytes, sign * (account->files + 1));
  add_held (parent, sign * account->held_bytes, sign * account->lent_bytes);
}

/* Names. */

/* From the end, where those that come and go are. */
static struct stake *
find_stake (struct stakes *stakes, const struct account *account)
{
  for (uint32_t i = stakes->count; i-- > 0;)
    if (stakes->items[i].account == account)
      return &stakes->items[i];
  return NULL;
}

static int
add_stake (struct table *table, const struct inode *inode,
           struct account *account)
{
  struct posting *posting = posting_of (table, inode);
  struct stakes *old =
      posting_kind (table, inode) == POSTING_NAMES ? link_of (posting) : NULL;
  struct stakes *stakes = old;
  struct stake *stake;

  if (old == NULL || old->count == old->capacity) {
    const uint32_t capacity = old != NULL ? 2 * old->capacity : 2;

    stakes = allocate (table, stakes_bytes (capacity));
    if (stakes == NULL)
      return -ENOMEM;
    if (old != NULL) {
      memcpy (stakes, old, stakes_bytes (old->count));
      release (table, old, stakes_bytes (old->capacity));
    }
    else
      stakes->items[stakes->count++] = (struct stake){ link_of (posting), 1 };
    stakes->capacity = capacity;
    set_link (table, posting, POSTING_NAMES, stakes);
  }
  stake = find_stake (stakes, account);
  if (stake != NULL)
    stake->names++;
  else
    stakes->items[stakes->count++] = (struct stake){ account, 1 };
  return 0;
}

static void
remove_stake (struct table *table, struct posting *posting,
              const struct account *account)
{
  struct stakes *stakes = link_of (posting);
  struct stake *stake = find_stake (stakes, account);

  if (stake != NULL && --stake->names == 0)
    *stake = stakes->items[--stakes->count];
  if (stakes->count == 1 && stakes->items[0].names == 1) {
    set_link (table, posting, POSTING_NAME, stakes->items[0].account);
    release (table, stakes, stakes_bytes (stakes->capacity));
  }
}

int
accounts_enter (struct table *table, struct account *account,
                const struct inode *inode)
{
  struct posting *posting = posting_of (table, inode);

  if (S_ISDIR (inode->mode)) {
    struct account *own = accounts_open (table, inode);

    if (own == NULL)
      return -ENOMEM;
    own->parent = account;
    include (account, own, 1);
    return 0;
  }
  if (posting->link == NULL) {
    set_link (table, posting, POSTING_NAME, account);
    posting->bytes = inode_weight (inode);
  }
  else if (add_stake (table, inode, account) < 0)
    return -ENOMEM;
  add_named (account, posting->bytes, 1);
  return 0;
}

/* It has no posting only if memory ran out, and the store has failed. */
void
accounts_leave (struct table *table, struct account *account,
                const struct inode *inode)
{
  struct posting *posting = posting_of (table, inode);
  const enum posting_kind kind = posting_kind (table, inode);

  if (kind == POSTING_FOLDER) {
    struct account *own = link_of (posting);

    include (own->parent, own, -1);
    own->parent = NULL;
    return;
  }
  if (kind != POSTING_NONE)
    add_named (account, -(wide_sum)posting->bytes, -1);
  if (kind == POSTING_NAME)
    clear (table, posting);
  else if (kind == POSTING_NAMES)
    remove_stake (table, posting, account);
}

/* Lodgers. */

int
accounts_lodge (struct table *table, struct account *account,
                const struct inode *inode, const struct terms *terms)
{
  struct lodger *lodger = allocate (table, sizeof *lodger);

  if (lodger == NULL)
    return -ENOMEM;
  *lodger =
      (struct lodger){ .account = account, .inode = inode, .terms = *terms };
  cds_list_add (&lodger->link, &account->lodgers);
  set_link (table, posting_of (table, inode), POSTING_LODGER, lodger);
  add_held (account, 0, terms->credit);
  if (!terms->is_excused)
    accounts_settle (table, inode);
  return 0;
}

void
accounts_bequeath (struct account *account, struct account *heir)
{
  struct lodger *lodger;

  cds_list_for_each_entry (lodger, &account->lodgers, link)
    lodger->account = heir;
  cds_list_splice (&account->lodgers, &heir->lodgers);
  CDS_INIT_LIST_HEAD (&account->lodgers);
  add_held (heir, account->held_bytes, account->lent_bytes);
  account->held_bytes = account->lent_bytes = 0;
}

/* Amounts. */

size_t
accounts_stakes (const struct table *table, const struct inode *inode,
                 struct stake *only, const struct stake **stakes)
{
  const enum posting_kind kind = posting_kind (table, inode);
  void *link;

  if (kind == POSTING_NONE)
    return 0;
  link = link_of (posting_of (table, inode));
  if (kind == POSTING_NAMES) {
    *stakes = ((struct stakes *)link)->items;
    return ((struct stakes *)link)->count;
  }
  *only = (struct stake){
    kind == POSTING_LODGER ? ((struct lodger *)link)->account : link, 1
  };
  *stakes = only;
  return 1;
}

static const struct terms *
terms_of (const struct table *table, const struct inode *inode)
{
  static const struct terms usual;
  const struct lodger *lodger;

  if (posting_kind (table, inode) != POSTING_LODGER)
    return &usual;
  lodger = link_of (posting_of (table, inode));
  return &lodger->terms;
}

uint64_t
accounts_price (const struct table *table, const struct inode *inode,
                uint64_t end)
{
  const struct terms *terms = terms_of (table, inode);

  end = MAX (end, terms->reserve);
  return end - MIN (end, terms->start + terms->credit);
}

void
accounts_charge (struct table *table, const struct inode *inode, uint64_t bytes)
{
  struct posting *posting = posting_of (table, inode);
  const wide_sum more = (wide_sum)bytes - posting->bytes;
  const struct stake *stakes = NULL;
  struct stake only;

  posting->bytes = bytes;
  for (size_t i = more != 0 ? accounts_stakes (table, inode, &only, &stakes)
                            : 0;
       i-- > 0;)
    if (posting_kind (table, inode) == POSTING_LODGER)
      add_held (stakes[i].account, more, 0);
    else
      add_named (stakes[i].account, more * stakes[i].names, 0);
}

/* A draft's terms say exactly what was asked for, where its blocks round up. */
void
accounts_settle (struct table *table, const struct inode *inode)
{
  uint64_t end;

  if (posting_kind (table, inode) == POSTING_NONE || !S_ISREG (inode->mode))
    return;
  end = reach (inode,
               terms_of (table, inode)->is_draft ? UINT64_MAX : inode->size);
  accounts_charge (table, inode, accounts_price (table, inode, end));
}

/* Tells no account. */
static void
discard (struct table *table, const struct inode *inode)
{
  struct posting *posting = posting_of (table, inode);
  const enum posting_kind kind = posting_kind (table, inode);
  void *link = link_of (posting);

  if (kind == POSTING_FOLDER) {
    accounts_advance (table, link, NULL);
    release (table, link, sizeof (struct account));
  }
  else if (kind == POSTING_NAMES)
    release (table, link, stakes_bytes (((struct stakes *)link)->capacity));
  else if (kind == POSTING_LODGER)
    release (table, link, sizeof (struct lodger));
  clear (table, posting);
}

static void
turn_out (struct table *table, struct lodger *lodger)
{
  accounts_charge (table, lodger->inode, 0);
  add_held (lodger->account, 0, -(wide_sum)lodger->terms.credit);
  cds_list_del (&lodger->link);
  discard (table, lodger->inode);
}

void
accounts_forget (struct table *table, const struct inode *inode)
{
  const enum posting_kind kind = posting_kind (table, inode);
  struct account *account = account_of (table, inode);
  struct lodger *lodger, *next;

  if (account != NULL)
    cds_list_for_each_entry_safe (lodger, next, &account->lodgers, link)
      turn_out (table, lodger);
  if (kind == POSTING_LODGER)
    turn_out (table, link_of (posting_of (table, inode)));
  else if (kind != POSTING_NONE)
    discard (table, inode);
}

void
accounts_destroy (struct table *table)
{
  for (uint32_t id = ROOT_ID; id < table->id_end && accounts_are_used (table);
       id++)
    if (posting_kind (table, table_inode (table, id)) != POSTING_NONE)
      discard (table, table_inode (table, id));
}
