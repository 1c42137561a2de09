/* What a new inode takes from the place where it is made.  The caller holds the
 * lock, and has admitted new_name_growth.
 */

#ifndef MEMFIS_STORE_INHERIT_H
#define MEMFIS_STORE_INHERIT_H

#include "engine/store/core/change.h"

/* Applies the folder's default list or else the umask, before INODE is
 * recorded. A file that is given the very mode of the one that it replaces gets
 * that one's list, or none if it had none; in the list, another group than
 * before gets no more than everyone had.  ATTRIBUTES may be NULL.
 */
void inherit_permissions (struct change *change, struct inode *inode,
                          const struct place *place,
                          const struct memfis_attributes *attributes);

/* If not, NEW_NAME_GROWTH is enough there. */
bool has_list_to_inherit (const struct place *place);

#endif
