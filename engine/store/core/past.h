/* The table as it was at one moment, for a clone that takes many holds of the
 * lock.  Whoever is about to change an inode or a name first gives each past a
 * shadow of it: a nameless inode that shares its blocks, and for a folder, has
 * the old ids of the names that changed.  So a past costs nothing but for what
 * changes while it lasts.  The caller holds the lock.
 */

#ifndef MEMFIS_STORE_PAST_H
#define MEMFIS_STORE_PAST_H

#include "engine/store/core/internal.h"

struct past {
  struct cds_list_head link;
  struct store *store;
  uint64_t version; /* A later one is of a new inode, or one with a shadow. */
  uint32_t top; /* The caller's to set: it is kept even if it has no name. */
  uint32_t shadows; /* An id map. */
  int failure;      /* A shadow could not be made. */
};

/* Ending releases the lock meanwhile. */
void past_begin (struct past *past, struct store *store);
void past_end (struct past *past);

/* Right after the beginning, for a file whose lease's holder stands still. */
void past_keep_leased (struct past *past, struct inode *inode);

/* NULL if someone was writing to its blocks at that moment. */
const struct inode *past_inode (const struct past *past, uint32_t id);

/* Valid while the lock is held. */
struct past_cursor {
  struct past_source {
    struct names_cursor cursor;
    struct folder_name name;
    char text[MEMFIS_NAME_MAX + 1];
  } now, then;
};

/* As table_seek and table_next. */
void past_seek (const struct past *past, uint32_t folder, const char *after,
                struct past_cursor *cursor);
bool past_next (struct past_cursor *cursor, struct folder_name *name,
                char text[MEMFIS_NAME_MAX + 1]);

/* Before an inode changes, and before a name does.  OLD may be NULL. */
void pasts_keep (struct store *store, const struct inode *inode);
void pasts_keep_name (struct store *store, const struct inode *folder,
                      const char *text, size_t length, const struct inode *old);

/* Before a folder goes: its id may become another's. */
void pasts_keep_last (struct store *store, const struct inode *folder);

/* A tree of names as a map from id to id.  folder_clear frees it. */
uint32_t id_map_find (struct table *table, uint32_t root, uint32_t key);
int id_map_set (struct table *table, uint32_t *root, uint32_t key, uint32_t id);

#endif
