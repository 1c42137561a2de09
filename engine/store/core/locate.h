/* From an inode back to a path. */

#ifndef MEMFIS_STORE_LOCATE_H
#define MEMFIS_STORE_LOCATE_H

#include "engine/store/core/internal.h"

/* With no lock: writes some path of an inode, or "inode N" if it finds none.
 * It searches all names, so it is for error reports.
 */
void locate_inode (struct store *store, uint32_t id,
                   char path[MEMFIS_PATH_MAX + 1]);

#endif
