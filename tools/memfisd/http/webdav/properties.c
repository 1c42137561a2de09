#include "tools/memfisd/http/webdav/properties.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/clock.h"
#include "engine/store/admin.h"
#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/files/metadata.h"
#include "tools/memfisd/http/text/date.h"
#include "tools/memfisd/http/text/media.h"
#include "engine/store/rules.h"

static void
add_type (struct buffer *out, const struct resource *resource)
{
  if (S_ISDIR (resource->stat->mode))
    buffer_add_text (out, "<D:collection/>");
}

static void
add_name (struct buffer *out, const struct resource *resource)
{
  xml_add_text (out, path_last_name (resource->path));
}

static void
add_length (struct buffer *out, const struct resource *resource)
{
  buffer_format (out, "%" PRIu64, resource->stat->size);
}

static void
add_media_type (struct buffer *out, const struct resource *resource)
{
  struct metadata metadata;

  metadata_read (&metadata, resource->request, resource->stat);
  xml_add_text (out, metadata.type[0] != '\0' ? metadata.type
                                              : media_type (resource->path));
}

static void
add_etag (struct buffer *out, const struct resource *resource)
{
  char etag[ETAG_SIZE];

  buffer_add_text (
      out, etag_format (resource->request->server, resource->stat, etag));
}

static void
add_modified (struct buffer *out, const struct resource *resource)
{
  char date[DATE_SIZE];

  buffer_add_text (out, date_format (last_modified (resource->stat), date));
}

/* The store keeps no time of birth; this is the earliest time that it has. */
static void
add_created (struct buffer *out, const struct resource *resource)
{
  const struct memfis_stat *stat = resource->stat;
  char date[DATE_SIZE];

  buffer_add_text (
      out, date_format_iso (MIN (stat->mtime, stat->ctime) / SECOND, date));
}

static void
add_lock_kinds (struct buffer *out, const struct resource *resource)
{
#define LOCK_ENTRY(scope)                                                      \
  "<D:lockentry><D:lockscope><D:" scope "/></D:lockscope>"                     \
  "<D:locktype><D:write/></D:locktype></D:lockentry>"

  (void)resource;
  buffer_add_text (out, LOCK_ENTRY ("exclusive") LOCK_ENTRY ("shared"));
}

static void
add_locks (struct buffer *out, const struct resource *resource)
{
  locks_describe (resource->request, resource->path, NULL, out);
}

struct share {
  uint64_t used_bytes, free_bytes;
};

/* Of the nearest quota, or else of the volume. */
static struct share
share_of (const struct resource *resource)
{
  const struct store_at at = request_at (resource->request, resource->path, 0);
  struct store *store = resource->request->server->store;
  struct memfis_usage usage;
  struct memfis_room room;

  if (store_room (store, &at, &room) == 0 && room.path[0] != '\0')
    return (struct share){ room.use.bytes + room.use.held_bytes,
                           room.free_bytes };
  store_usage (store, &usage);
  return (struct share){ usage.volume_bytes - usage.free_bytes,
                         usage.free_bytes };
}

static void
add_free_bytes (struct buffer *out, const struct resource *resource)
{
  buffer_format (out, "%" PRIu64, share_of (resource).free_bytes);
}

static void
add_used_bytes (struct buffer *out, const struct resource *resource)
{
  buffer_format (out, "%" PRIu64, share_of (resource).used_bytes);
}

const struct live_property live_properties[] = {
  { .name = "resourcetype", .add_value = add_type },
  { .name = "displayname", .add_value = add_name, .may_be_set = true },
  { .name = "getcontentlength", .add_value = add_length, .type = S_IFREG },
  { .name = "getcontenttype", .add_value = add_media_type, .type = S_IFREG },
  { .name = "getetag", .add_value = add_etag, .type = S_IFREG },
  { .name = "getlastmodified", .add_value = add_modified },
  { .name = "creationdate", .add_value = add_created },
  { .name = "supportedlock", .add_value = add_lock_kinds },
  { .name = "lockdiscovery", .add_value = add_locks },
  { .name = "quota-available-bytes",
    .add_value = add_free_bytes,
    .type = S_IFDIR,
    .only_by_name = true },
  { .name = "quota-used-bytes",
    .add_value = add_used_bytes,
    .type = S_IFDIR,
    .only_by_name = true },
  { .name = NULL },
};

const struct live_property *
live_property_of (const struct xml *element)
{
  for (const struct live_property *live = live_properties; live->name != NULL;
       live++)
    if (xml_is (element, live->name))
      return live;
  return NULL;
}

bool
property_is_windows_time (const struct xml *element)
{
  return strcmp (element->name, "Win32LastModifiedTime") == 0 &&
         strcmp (element->space, "urn:schemas-microsoft-com:") == 0;
}

int
properties_load (const struct request *request, const char *path,
                 struct xml **root)
{
  struct buffer document = { 0 };
  int result = properties_read (request, path, &document);

  *root = NULL;
  /* Other front ends can put anything there; that counts as no properties. */
  if (document.length > 0 && xml_parse (document.data, document.length,
                                        XML_TREE_LIMIT, root) == -ENOMEM)
    result = -ENOMEM;
  buffer_free (&document);
  return result;
}

void
add_propstat (struct buffer *out, struct buffer *list, unsigned status)
{
  out->failed |= list->failed;
  if (list->data != NULL) {
    buffer_add_text (out, "<D:propstat><D:prop>");
    buffer_add (out, list->data, list->length);
    buffer_format (out,
                   "</D:prop><D:status>HTTP/1.1 %u %s</D:status></D:propstat>",
                   status, MHD_get_reason_phrase_for (status));
  }
  buffer_free (list);
}
