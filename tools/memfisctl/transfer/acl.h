/* The store has no access control lists.  A file that loses one gets a mode
 * that gives nobody more than the list did.
 */

#ifndef MEMFISCTL_ACL_H
#define MEMFISCTL_ACL_H

#include "tools/memfisctl/transfer/copy.h"

/* Each is three bits, as for access(2). */
struct acl_summary {
  uint32_t group, mask;
  uint32_t named; /* What every named user and group has. */
};

#define ACL_SUMMARY_START                                                      \
  {                                                                            \
    7, 7, 7                                                                    \
  }

uint32_t acl_narrow_mode (const struct acl_summary *acl, uint32_t mode);

/* Whether the attribute is such a list.  If so, narrows *MODE by it. */
bool acl_narrow_by_xattr (const struct xattr *xattr, uint32_t *mode);

#endif
