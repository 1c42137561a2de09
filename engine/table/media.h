/* A regular file's attribute "user.mime_type".  A common value is kept as a
 * number in the inode's flags, and so takes no RAM.
 */

#ifndef MEMFIS_TABLE_MEDIA_H
#define MEMFIS_TABLE_MEDIA_H

#include <stddef.h>
#include <stdint.h>

#define MEDIA_XATTR "user.mime_type"

/* The inode's flags for a type; 0 if it is not a common one. */
uint16_t media_flags (const void *type, size_t length);

/* NULL if FLAGS have none. */
const char *media_from_flags (uint16_t flags);

#endif
