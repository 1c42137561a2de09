/* The names in a folder.  The caller holds the store's lock.  These keep the
 * folder's size, and change nothing if they fail with -ENOMEM.
 */

#ifndef MEMFIS_TABLE_NAMES_H
#define MEMFIS_TABLE_NAMES_H

#include "engine/table/folder.h"
#include "engine/table/inode.h"

/* The id that a name leads to, or 0. */
uint32_t table_find (struct table *table, const struct inode *folder,
                     const char *text, size_t length);

/* Puts CURSOR before the first name that follows AFTER. */
void table_seek (struct table *table, const struct inode *folder,
                 const char *after, struct names_cursor *cursor);

/* As names_next, and fills in NAME, whose text is then in TEXT. */
bool table_next (struct names_cursor *cursor, struct folder_name *name,
                 char text[MEMFIS_NAME_MAX + 1]);

/* Adds a name, or points it elsewhere. */
int table_set_name (struct table *table, struct inode *folder,
                    const struct folder_name *name);
/* The same for each of a batch, of which some may be set if it fails. */
int table_set_names (struct table *table, struct inode *folder,
                     const struct folder_batch *batch);
void table_remove_name (struct table *table, struct inode *folder,
                        const char *text, size_t length);

/* Tells a folder where it is. */
int table_set_parent (struct table *table, struct inode *folder,
                      const struct inode *parent, const char *text,
                      size_t length);

static inline struct inode *
table_parent (const struct table *table, const struct inode *folder)
{
  return table_inode (table, inode_body (folder)->folder.parent);
}

/* Writes the path of a name in FOLDER, or with no LENGTH, of FOLDER itself.  It
 * starts with a slash at TOP, which is NULL for the root.  One that is too long
 * loses its beginning, and the result is then false.
 */
bool table_write_path (const struct table *table, const struct inode *top,
                       const struct inode *folder, const char *text,
                       size_t length, char path[MEMFIS_PATH_MAX + 1]);

#endif
