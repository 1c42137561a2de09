#include "engine/store/core/census.h"

#include <stdlib.h>

#include "engine/base/cause.h"
#include "engine/store/core/policy.h"
#include "engine/store/core/tour.h"

/* Counts FOLDER's names until *BUDGET is spent.  Leaves in *BELOW a folder that
 * has to be complete first.
 */
static int
count_names (struct store *store, const struct inode *folder,
             struct account *account, uint64_t *budget,
             const struct inode **below)
{
  struct table *table = &store->table;
  char text[MEMFIS_NAME_MAX + 1];
  struct names_cursor cursor;
  struct folder_name name;

  table_seek (table, folder, account->cursor, &cursor);
  for (; *budget > 0; --*budget) {
    const struct inode *inode;

    if (!table_next (&cursor, &name, text)) {
      accounts_advance (table, account, NULL);
      return 0;
    }
    names_prefetch (&cursor);
    inode = table_inode (table, name.id);
    if (S_ISDIR (inode->mode) && inode->size > 0 &&
        !account_is_complete (account_of (table, inode))) {
      *below = inode;
      return 0;
    }
    if (policies_count (store, account, inode, NULL) < 0)
      return -ENOMEM;
    accounts_advance (table, account, text);
  }
  return 0;
}

/* The cursors lead back to where the last slice ended.  Returns 1 if more is
 * left.
 */
static int
count_some (struct store *store, const struct inode *top, uint64_t budget)
{
  const struct inode *folder = top;

  for (;;) {
    struct account *account = accounts_open (&store->table, folder);
    const struct inode *below = NULL;

    if (account == NULL ||
        (!account_is_complete (account) &&
         count_names (store, folder, account, &budget, &below) < 0))
      return -ENOMEM;
    if (below != NULL)
      folder = below;
    else if (!account_is_complete (account))
      return 1;
    else if (folder == top)
      return 0;
    else
      folder = table_parent (&store->table, folder);
  }
}

int
census_take (struct store *store, const struct inode *top)
{
  const uint64_t slice = (uint64_t)store->slice_items * GLANCES_PER_ITEM / 2;

  while (!account_is_complete (account_of (&store->table, top))) {
    const int result = table_allows (&store->table, sizeof (struct account))
                           ? count_some (store, top, slice)
                           : -ENOMEM;

    if (result < 0)
      return cause_refuse (ENOSPC, CAUSE_NO_RAM);
    if (result > 0)
      store_pause (store);
  }
  return 0;
}

static int
load_rules (struct store *store, struct inode *folder)
{
  struct policy *policy;
  int result = policy_decode (inode_xattrs (folder), &policy);

  if (policy == NULL)
    return result;
  free (policy);
  result = count_some (store, folder, UINT64_MAX);
  return result < 0 ? result : policy_adopt (store, folder);
}

int
census_load (struct store *store, uint64_t *problems, struct error *error)
{
  struct table *table = &store->table;
  char path[MEMFIS_PATH_MAX + 1];

  for (uint32_t id = ROOT_ID; id < table->id_end && table->xattr_memory > 0;
       id++) {
    struct inode *folder = table_inode (table, id);
    const int result = S_ISDIR (folder->mode) ? load_rules (store, folder) : 0;

    if (result == 0)
      continue;
    if (result != -EUCLEAN)
      return error_set (error, -result, "there is not enough memory");
    table_write_path (table, NULL, folder, "", 0, path);
    if (problems == NULL)
      return error_set (error, EUCLEAN,
                        "the rules of the folder /%s are damaged, or of a "
                        "newer release; --salvage serves the files",
                        path + (path[0] == '/'));
    log_line (&store->logger, LOG_LEVEL_ERROR,
              "the rules of the folder /%s are damaged, or of a newer release",
              path + (path[0] == '/'));
    ++*problems;
  }
  return 0;
}
