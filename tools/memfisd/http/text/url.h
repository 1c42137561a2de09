/* URLs to store paths and back.  A path here has no leading, trailing or double
 * slash and no dot segment, so equal names are equal strings.  "" is the root.
 */

#ifndef MEMFIS_HTTP_URL_H
#define MEMFIS_HTTP_URL_H

#include <sys/types.h>

#include "engine/client/memfis-types.h"
#include "tools/memfisd/http/text/buffer.h"

/* The name in the root under which the product's own routes live. */
#define OWN_FOLDER ".memfis"

/* Text that lies inside a longer string. */
struct span {
  const char *start;
  size_t length;
};

struct url {
  struct span authority; /* Empty in a URL that starts with its path. */
  bool ends_in_slash;
  char path[MEMFIS_PATH_MAX + 1];
};

struct span span_of (const char *text);

/* Reads "/path" or "http://host/path", up to any query, decoding it once.
 * Returns 0, -ENAMETOOLONG, or -EINVAL.
 */
int url_parse (struct span text, struct url *url);

/* Decodes %XX into OUT, which gets a final NUL.  Returns the length,
 * -ENAMETOOLONG, or -EINVAL for a bad escape or a NUL.
 */
ssize_t url_decode (struct span text, char *out, size_t size);

/* Escapes all but slashes and unreserved characters, so that the result is safe
 * in XML, JSON and headers too.
 */
void url_encode (struct buffer *out, const char *path);

/* Adds PATH's URL, from the leading slash. */
void url_add_path (struct buffer *out, const char *path, bool is_folder);

/* AUTHORITY without its port, and without an IPv6 address's brackets. */
struct span url_host (struct span authority);

/* Ignores case, and the ports 80 and 443. */
bool url_same_authority (struct span a, struct span b);

/* Whether PATH is FOLDER or lies below it. */
bool path_is_within (const char *path, const char *folder);

const char *path_last_name (const char *path);

/* The length of the part of PATH that names its folder. */
size_t path_parent_length (const char *path);

/* Returns false if the result is too long. */
bool path_join (char out[MEMFIS_PATH_MAX + 1], const char *folder,
                const char *name);

#endif
