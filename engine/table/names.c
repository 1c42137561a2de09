#include "engine/table/names.h"

#include <errno.h>
#include <string.h>

/* Fewer names are not worth a node of their own. */
#define BATCH_LEAST 6

uint32_t
table_find (struct table *table, const struct inode *folder, const char *text,
            size_t length)
{
  return names_find (table_sight (table), inode_body (folder)->folder.root,
                     text, length);
}

void
table_seek (struct table *table, const struct inode *folder, const char *after,
            struct names_cursor *cursor)
{
  names_seek (cursor, table_sight (table), inode_body (folder)->folder.root,
              after);
}

bool
table_next (struct names_cursor *cursor, struct folder_name *name,
            char text[MEMFIS_NAME_MAX + 1])
{
  name->id = names_next (cursor);
  name->text = text;
  name->length = name->id != 0 ? (uint32_t)names_text (cursor, text) : 0;
  return name->id != 0;
}

static void
count_name (struct table *table, struct inode *folder, size_t length)
{
  folder->size++;
  table->entry_count++;
  table->bytes += TABLE_ENTRY_BYTES + length;
}

int
table_set_name (struct table *table, struct inode *folder,
                const struct folder_name *name)
{
  int result;

  table_touch (table, folder);
  result = folder_set (&table->heap, &inode_body (folder)->folder.root, name);
  if (result > 0)
    count_name (table, folder, name->length);
  return MIN (result, 0);
}

int
table_set_names (struct table *table, struct inode *folder,
                 const struct folder_batch *batch)
{
  uint32_t *root = &inode_body (folder)->folder.root;
  int appended = 0;

  table_touch (table, folder);
  if (batch->count >= (*root != 0 ? BATCH_LEAST : 1))
    appended = folder_append (&table->heap, root, batch);
  for (size_t i = 0; i < batch->count; i++)
    if (appended > 0)
      count_name (table, folder, batch->names[i].length);
    else if (table_set_name (table, folder, &batch->names[i]) < 0)
      return -ENOMEM;
  return 0;
}

void
table_remove_name (struct table *table, struct inode *folder, const char *text,
                   size_t length)
{
  table_touch (table, folder);
  if (!folder_remove (&table->heap, &inode_body (folder)->folder.root, text,
                      length))
    return;
  folder->size--;
  table->entry_count--;
  table->bytes -= TABLE_ENTRY_BYTES + length;
}

int
table_set_parent (struct table *table, struct inode *folder,
                  const struct inode *parent, const char *text, size_t length)
{
  const int result = inode_set_text (table, folder, text, length);

  if (result == 0)
    inode_body (folder)->folder.parent = table_id (table, parent);
  return result;
}

bool
table_write_path (const struct table *table, const struct inode *top,
                  const struct inode *folder, const char *text, size_t length,
                  char path[MEMFIS_PATH_MAX + 1])
{
  size_t start = MEMFIS_PATH_MAX;
  bool is_whole = false;

  path[start] = '\0';
  while (!is_whole && start >= length + (length > 0)) {
    if (length > 0) {
      start -= length;
      memcpy (path + start, text, length);
      path[--start] = '/';
    }
    is_whole = folder == top || folder == table_parent (table, folder);
    text = inode_text (table, folder);
    length = inode_body (folder)->text_length;
    folder = table_parent (table, folder);
  }
  memmove (path, path + start, MEMFIS_PATH_MAX + 1 - start);
  return is_whole;
}
