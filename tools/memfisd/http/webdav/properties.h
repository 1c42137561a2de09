/* WebDAV's properties.  The live ones are computed.  A resource's dead ones are
 * one XML document in one extended attribute, so they change together, follow
 * renames and clones, and are as durable as the file.
 */

#ifndef MEMFIS_HTTP_PROPERTIES_H
#define MEMFIS_HTTP_PROPERTIES_H

#include "tools/memfisd/http/files/dead-properties.h"
#include "tools/memfisd/http/server/request.h"
#include "tools/memfisd/http/text/xml.h"

struct resource {
  const struct request *request;
  const char *path;
  const struct memfis_stat *stat;
};

struct live_property {
  const char *name; /* In WebDAV's namespace. */
  uint32_t type;    /* The only S_IF type that has it, or 0. */
  bool only_by_name;
  bool may_be_set; /* Then a dead property of this name hides it. */
  void (*add_value) (struct buffer *out, const struct resource *resource);
};

/* Ends with a NULL name. */
extern const struct live_property live_properties[];

/* NULL if ELEMENT names none. */
const struct live_property *live_property_of (const struct xml *element);

/* Explorer sets a file's time through this property, so it is not stored. */
bool property_is_windows_time (const struct xml *element);

/* A tree whose children are the dead properties, or NULL if there are none.
 * The caller frees it.
 */
int properties_load (const struct request *request, const char *path,
                     struct xml **root);

/* Adds the properties in LIST, if any, under a STATUS; then empties LIST. */
void add_propstat (struct buffer *out, struct buffer *list, unsigned status);

#endif
