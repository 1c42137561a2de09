/* A user of the store, as the files of users and of keys name one. */

#ifndef MEMFIS_HTTP_IDENTITY_H
#define MEMFIS_HTTP_IDENTITY_H

#include "engine/shared/at.h"

/* GROUPS is NULL, empty, or a list that it cuts up.  Returns NULL, or what is
 * wrong.  USER starts zeroed, and its groups are to be freed either way.
 */
const char *identity_parse (struct store_user *user, const char *name,
                            bool may_be_number, char *groups);

#endif
