/* PROPFIND.  The reply is streamed, so a folder may have any size. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/access/refusals.h"
#include "tools/memfisd/http/files/entries.h"
#include "tools/memfisd/http/files/target.h"
#include "tools/memfisd/http/server/stream.h"
#include "tools/memfisd/http/text/date.h"
#include "tools/memfisd/http/webdav/body.h"
#include "tools/memfisd/http/webdav/properties.h"
#include "tools/memfisd/http/webdav/webdav.h"

#define PAGE_ENTRIES 256

struct propfind {
  struct source source;
  const struct request *request;
  struct xml *query; /* NULL if there was no body. */
  struct entries entries;
  size_t next_entry;
  bool is_complete;
  struct buffer text; /* Made, and from SENT on, not yet read. */
  size_t sent;
};

static bool
applies (const struct live_property *live, const struct resource *resource)
{
  return live != NULL &&
         (live->type == 0 || live->type == (resource->stat->mode & S_IFMT));
}

/* With no RESOURCE, only the name. */
static void
add_live (struct buffer *out, const struct live_property *live,
          const struct resource *resource)
{
  buffer_format (out, "<D:%s>", live->name);
  if (resource != NULL)
    live->add_value (out, resource);
  buffer_format (out, "</D:%s>", live->name);
}

static void
add_all (struct buffer *found, const struct resource *resource,
         const struct xml *dead, bool names_only)
{
  for (const struct live_property *live = live_properties; live->name != NULL;
       live++)
    if (applies (live, resource) && (names_only || !live->only_by_name) &&
        !(live->may_be_set && xml_child (dead, live->name) != NULL))
      add_live (found, live, names_only ? NULL : resource);
  if (dead != NULL)
    XML_FOR_EACH_CHILD (property, dead)
      if (!property_is_windows_time (property))
        (names_only ? xml_add_name : xml_add_element) (found, property);
}

static void
add_named (struct buffer *found, struct buffer *missing,
           const struct resource *resource, const struct xml *dead,
           const struct xml *names, bool has_all)
{
  XML_FOR_EACH_CHILD (name, names) {
    const struct live_property *live = live_property_of (name);
    const struct xml *stored = xml_child_like (dead, name);
    char date[DATE_SIZE];

    /* Asking twice must not make the reply grow. */
    if (xml_child_like (names, name) != name)
      continue;
    if (property_is_windows_time (name))
      buffer_format (found, "<%s xmlns=\"%s\">%s</%s>", name->name, name->space,
                     date_format (last_modified (resource->stat), date),
                     name->name);
    else if (stored != NULL && (live == NULL || live->may_be_set)) {
      if (!has_all)
        xml_add_element (found, stored);
    }
    else if (!applies (live, resource))
      xml_add_name (missing, name);
    else if (!has_all || live->only_by_name)
      add_live (found, live, resource);
  }
}

static void
add_response (struct propfind *propfind, const char *path,
              const struct memfis_stat *stat)
{
  const struct resource resource = { propfind->request, path, stat };
  const struct xml *names = xml_child (propfind->query, "prop");
  const bool wants_all = names == NULL;
  struct buffer *out = &propfind->text, found = { 0 }, missing = { 0 };
  struct xml *dead;

  /* Those of a file that the user may not read are left out. */
  out->failed |= properties_load (propfind->request, path, &dead) == -ENOMEM;
  if (wants_all) {
    add_all (&found, &resource, dead,
             xml_child (propfind->query, "propname") != NULL);
    names = xml_child (propfind->query, "include");
  }
  if (names != NULL)
    add_named (&found, &missing, &resource, dead, names, wants_all);
  if (missing.length == 0)
    buffer_add_text (&found, ""); /* A response needs one propstat. */
  buffer_add_text (out, "<D:response>");
  xml_add_href (out, path, S_ISDIR (stat->mode));
  add_propstat (out, &found, MHD_HTTP_OK);
  add_propstat (out, &missing, MHD_HTTP_NOT_FOUND);
  buffer_add_text (out, "</D:response>\n");
  xml_free (dead);
}

static int
make_more (struct propfind *propfind)
{
  struct entries *entries = &propfind->entries;

  if (propfind->next_entry < entries->count) {
    struct memfis_entry *entry = &entries->items[propfind->next_entry++];
    char path[MEMFIS_PATH_MAX + 1];

    if (entry_resolve (entry, propfind->request, path) &&
        (S_ISREG (entry->stat.mode) || S_ISDIR (entry->stat.mode)))
      add_response (propfind, path, &entry->stat);
  }
  else if (entries->has_more) {
    propfind->next_entry = 0;
    return entries_read (entries, propfind->request);
  }
  else {
    buffer_add_text (&propfind->text, "</D:multistatus>\n");
    propfind->is_complete = true;
  }
  return 0;
}

static ssize_t
read_propfind (struct source *source, char *out, size_t size, uint32_t flags)
{
  struct propfind *propfind = (struct propfind *)source;
  struct buffer *text = &propfind->text;
  size_t done = 0;

  /* A block is milliseconds of work, too much for the loop. */
  if (flags & STORE_NOWAIT && !propfind->is_complete)
    return -EWOULDBLOCK;
  while (!text->failed) {
    const size_t length = MIN (size - done, text->length - propfind->sent);
    int result;

    memcpy (out + done, text->data + propfind->sent, length);
    propfind->sent += length;
    done += length;
    if (done == size || propfind->is_complete)
      return (ssize_t)done;
    text->length = propfind->sent = 0;
    result = make_more (propfind);
    if (result < 0)
      return result;
  }
  return -ENOMEM;
}

static void
free_propfind (struct source *source)
{
  struct propfind *propfind = (struct propfind *)source;

  xml_free (propfind->query);
  free (propfind->entries.items);
  buffer_free (&propfind->text);
  free (propfind);
}

/* Takes over QUERY. */
static int
describe (struct request *request, const struct memfis_stat *stat,
          struct xml *query, bool with_members)
{
  struct propfind *propfind = malloc (sizeof *propfind);

  if (propfind == NULL) {
    xml_free (query);
    return -ENOMEM;
  }
  *propfind = (struct propfind){
    .source = { read_propfind, free_propfind },
    .request = request,
    .query = query,
    .entries = { .prefix = "",
                 .limit = PAGE_ENTRIES,
                 .has_more = with_members },
  };
  buffer_add_text (&propfind->text, XML_START ("multistatus") "\n");
  add_response (propfind, request->url->path, stat);
  return stream_reply (request, MHD_HTTP_MULTI_STATUS, &propfind->source,
                       MHD_SIZE_UNKNOWN, 0);
}

static bool
asks_for_something (const struct xml *query)
{
  return query == NULL || xml_child (query, "prop") != NULL ||
         xml_child (query, "allprop") != NULL ||
         xml_child (query, "propname") != NULL;
}

static void
propfind (struct request *request)
{
  const enum depth depth = read_depth (request);
  struct xml *query =
      request->body.length == 0 ? NULL : read_xml_body (request, "propfind");
  struct memfis_stat stat;
  unsigned verdict;
  int result;

  if (depth == DEPTH_INVALID || !asks_for_something (query))
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "a PROPFIND has a Depth of 0 or 1, and asks for prop, allprop "
                "or propname");
  else if (request->status == 0 && find_target (request, 0, &stat)) {
    verdict = conditions_judge (request, &stat);
    if (S_ISDIR (stat.mode) && depth == DEPTH_INFINITY)
      reply_condition (request, MHD_HTTP_FORBIDDEN, "propfind-finite-depth",
                       NULL);
    else if (verdict != 0)
      conditions_reply (request, verdict, &stat);
    else {
      result = describe (request, &stat, query,
                         S_ISDIR (stat.mode) && depth == DEPTH_ONE);
      if (result < 0)
        reply_errno (request, result);
      else
        reply_header (request, MHD_HTTP_HEADER_CONTENT_TYPE, XML_TYPE);
      return;
    }
  }
  xml_free (query);
}

const struct handler propfind_handler = { .body_limit = XML_BODY_LIMIT,
                                          .run = propfind };
