/* Access control lists in archives, and where they cannot be kept.  An item has
 * its lists among its extended attributes.
 */

#ifndef MEMFISCTL_ACL_H
#define MEMFISCTL_ACL_H

#include <archive_entry.h>

#include "engine/shared/acl.h"
#include "tools/memfisctl/transfer/copy.h"

bool xattr_is_acl (const struct xattr *xattr);

/* For a file that loses XATTR: a mode that gives nobody more than before. */
uint32_t acl_narrow_mode (const struct xattr *xattr, uint32_t mode);

/* Adds ENTRY's lists to ITEM, unless it has them as attributes already.  If one
 * cannot be kept, it warns and narrows the mode.
 */
void acl_read_entry (struct item *item, struct archive_entry *entry);

/* As tar writes it, with numbers.  The caller frees it.  NULL if it is no list.
 */
char *acl_to_words (const struct xattr *xattr);

#endif
