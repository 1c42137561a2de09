/* Reads the values of operands and flags.  Each function exits with a usage
 * error that names the cause if TEXT is wrong.
 */

#ifndef MEMFISCTL_VALUE_H
#define MEMFISCTL_VALUE_H

#include "tools/memfisctl/command.h"

uint64_t value_size (const struct call *call, const char *text);

/* The size that the flag NAME gives, or FALLBACK. */
uint64_t value_size_flag (const struct call *call, const char *name,
                          uint64_t fallback);

uint32_t value_number (const struct call *call, const char *text);

/* A MEMFIS_IF_ condition. */
uint64_t value_version (const struct call *call, const char *text);

/* Applies TEXT, in octal or like u+x,go-w, to MODE, which has a type.  Returns
 * only the permissions.
 */
uint32_t value_mode (const struct call *call, const char *text, uint32_t mode);

/* USER, USER:GROUP or :GROUP, by name or number. */
void value_owner (const struct call *call, const char *text,
                  struct memfis_attributes *attributes);

/* "now", or as timestamp_parse reads it. */
int64_t value_time (const struct call *call, const char *text);

/* FLAGS, plus what --if-version, --no-replace, --no-follow and --mode say. */
struct memfis_options value_options (const struct call *call, uint32_t flags);

#define FILE_MODE 0644
#define FOLDER_MODE 0755

/* MODE less the umask. */
uint32_t value_default_mode (uint32_t mode);

/* Unless --mode is given, gives OPTIONS that default.  With MEMFIS_PARENTS it
 * also makes PATH's missing folders, if the umask is stricter than the store's.
 */
void value_apply_umask (struct call *call, const char *path, uint32_t mode,
                        struct memfis_options *options);

#endif
