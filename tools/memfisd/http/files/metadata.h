/* The headers that are stored with a file and served with it, by plain HTTP and
 * S3 alike.  The type is its attribute "user.mime_type", and the others are the
 * lines of "user.memfis.headers".
 */

#ifndef MEMFIS_HTTP_METADATA_H
#define MEMFIS_HTTP_METADATA_H

#include "tools/memfisd/http/server/request.h"

#define USER_METADATA_PREFIX "x-amz-meta-"
#define TYPE_LIMIT 255
#define METADATA_LIMIT 4096 /* They must fit in a reply's head. */

struct metadata {
  struct store_label label;
  char type[TYPE_LIMIT + 1]; /* "" if there is none. */
  size_t length;
  char lines[METADATA_LIMIT + 1];
};

void metadata_init (struct metadata *metadata);

/* Ignores a header that is not one to store.  Returns 0, -E2BIG, or -EINVAL for
 * what no header may hold.
 */
int metadata_add (struct metadata *metadata, const char *name,
                  const char *value);

/* Of the version that STAT describes; -ESTALE if that is past. */
int metadata_read (struct metadata *metadata, const struct request *request,
                   const struct memfis_stat *stat);
int metadata_read_as (struct metadata *metadata, struct store *store,
                      const struct store_user *user,
                      const struct memfis_stat *stat);

/* Whether the label says it all. */
static inline bool
metadata_is_brief (const struct metadata *metadata)
{
  return metadata->length == 0 &&
         (metadata->type[0] == '\0' || metadata->label.media != 0);
}

/* All but the tag. */
int metadata_write (const struct metadata *metadata,
                    const struct request *request, const struct store_at *at);

/* Adds all but the type to the reply. */
void metadata_reply (const struct metadata *metadata, struct request *request);

/* Sets an extended attribute or, with no LENGTH, sees that there is none. */
int attribute_write (const struct request *request, const struct store_at *at,
                     const char *name, const void *value, size_t length);

/* As a reply spells it, if it is one of HTTP's own headers that are stored as
 * lines. */
const char *metadata_standard_name (const char *name);

bool is_header_value (const char *text);

#endif
