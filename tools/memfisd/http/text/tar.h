/* The headers of a POSIX tar archive. */

#ifndef MEMFIS_HTTP_TAR_H
#define MEMFIS_HTTP_TAR_H

#include "engine/client/memfis-types.h"
#include "tools/memfisd/http/text/buffer.h"

/* For a file, a folder, or a symlink to TARGET, which is otherwise "". */
void tar_add_header (struct buffer *out, const char *name,
                     const struct memfis_stat *stat, const char *target);

/* What follows LENGTH bytes of data. */
void tar_add_padding (struct buffer *out, uint64_t length);

void tar_add_end (struct buffer *out);

#endif
