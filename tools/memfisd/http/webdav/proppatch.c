/* PROPPATCH. */

#include <errno.h>
#include <sys/stat.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/files/target.h"
#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/http/text/date.h"
#include "tools/memfisd/http/webdav/body.h"
#include "tools/memfisd/http/webdav/properties.h"
#include "tools/memfisd/http/webdav/webdav.h"

#define CHANGE_LIMIT 1024

struct patch {
  bool is_folder;
  bool touches_protected;
  struct memfis_attributes time;
  size_t count;
  const struct xml *changes[CHANGE_LIMIT]; /* Properties, in order. */
};

static bool
is_set (const struct xml *property)
{
  return xml_is (property->parent->parent, "set");
}

static bool
read_time (const struct xml *property, time_t *time)
{
  return property->children != NULL &&
         date_parse (property->children->text, time);
}

static bool
is_protected (const struct xml *property)
{
  const struct live_property *live = live_property_of (property);
  time_t time;

  if (property_is_windows_time (property))
    return is_set (property) && !read_time (property, &time);
  return live != NULL && !live->may_be_set;
}

/* Returns false if there are too many changes. */
static bool
gather (struct patch *patch, const struct xml *update)
{
  XML_FOR_EACH_CHILD (instruction, update) {
    const struct xml *list = xml_child (instruction, "prop");

    if (list == NULL ||
        !(xml_is (instruction, "set") || xml_is (instruction, "remove")))
      continue;
    XML_FOR_EACH_CHILD (property, list) {
      time_t time;

      if (property_is_windows_time (property) && is_set (property) &&
          read_time (property, &time))
        patch->time = (struct memfis_attributes){
          .set = MEMFIS_SET_MTIME,
          .mtime = clock_from_timespec ((struct timespec){ time, 0 })
        };
      if (patch->count == CHANGE_LIMIT)
        return false;
      patch->changes[patch->count++] = property;
      patch->touches_protected |= is_protected (property);
    }
  }
  return true;
}

static bool
is_changed_from (const struct patch *patch, size_t first,
                 const struct xml *property)
{
  for (size_t i = first; i < patch->count; i++)
    if (strcmp (patch->changes[i]->name, property->name) == 0 &&
        strcmp (patch->changes[i]->space, property->space) == 0)
      return true;
  return false;
}

/* For each name, the last instruction counts. */
static void
merge (const struct patch *patch, const struct xml *old,
       struct buffer *document)
{
  static const char opening[] = "<properties>";

  buffer_add_text (document, opening);
  if (old != NULL)
    XML_FOR_EACH_CHILD (property, old)
      if (!is_changed_from (patch, 0, property))
        xml_add_element (document, property);
  for (size_t i = 0; i < patch->count; i++) {
    const struct xml *property = patch->changes[i];

    if (is_set (property) && !property_is_windows_time (property) &&
        !is_changed_from (patch, i + 1, property) &&
        document->length <= MEMFIS_XATTR_VALUE_MAX)
      xml_add_element (document, property);
  }
  if (document->length == strlen (opening))
    document->length = 0;
  else
    buffer_add_text (document, "</properties>");
}

/* What could not be read back must not be stored. */
static int
check_document (const struct buffer *document)
{
  struct xml *root = NULL;
  int result = document->failed ? -ENOMEM : 0;

  if (document->length > MEMFIS_XATTR_VALUE_MAX)
    return -E2BIG;
  if (result == 0 && document->length > 0)
    result =
        xml_parse (document->data, document->length, XML_TREE_LIMIT, &root);
  xml_free (root);
  return result == -EINVAL ? -E2BIG : result;
}

/* The time goes first, since it takes more rights than the rest. */
static int
apply (struct request *request, const struct patch *patch)
{
  const struct store_at at = request_at (request, request->url->path, 0);
  struct buffer document = { 0 };
  struct xml *old;
  int result = properties_load (request, at.path, &old);

  if (result == 0) {
    merge (patch, old, &document);
    result = check_document (&document);
  }
  if (result == 0 && patch->time.set != 0)
    result = store_change (request->server->store, &at, &patch->time, NULL);
  if (result == 0)
    result = properties_write (request, at.path, &document);
  xml_free (old);
  buffer_free (&document);
  return result;
}

static int
patch_if (struct request *request, uint64_t if_version, void *context)
{
  const struct patch *patch = context;
  const int result = patch->touches_protected ? 0 : apply (request, patch);
  struct buffer text = { 0 }, refused = { 0 }, others = { 0 };
  unsigned status = MHD_HTTP_OK;

  (void)if_version;
  if (patch->touches_protected)
    status = MHD_HTTP_FAILED_DEPENDENCY;
  else if (result == -ENOSPC || result == -E2BIG)
    status = MHD_HTTP_INSUFFICIENT_STORAGE;
  else if (result < 0)
    return result;
  for (size_t i = 0; i < patch->count; i++)
    xml_add_name (is_protected (patch->changes[i]) ? &refused : &others,
                  patch->changes[i]);
  buffer_add_text (&text, XML_START ("multistatus") "<D:response>");
  xml_add_href (&text, request->url->path, patch->is_folder);
  add_propstat (&text, &refused, MHD_HTTP_FORBIDDEN);
  add_propstat (&text, &others, status);
  buffer_add_text (&text, "</D:response></D:multistatus>\n");
  reply_xml (request, MHD_HTTP_MULTI_STATUS, &text);
  return 0;
}

static void
patch_target (struct request *request, const struct xml *update)
{
  pthread_mutex_t *lock = &site_of (request)->properties_lock;
  struct patch patch = { 0 };
  struct memfis_stat stat;
  int result;

  if (!gather (&patch, update) || patch.count == 0) {
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "a PROPPATCH changes from 1 to %d properties", CHANGE_LIMIT);
    return;
  }
  if (!find_target (request, 0, &stat))
    return;
  patch.is_folder = S_ISDIR (stat.mode);
  pthread_mutex_lock (lock);
  result = conditions_guard (request, REACH_CONTENT, patch_if, &patch);
  pthread_mutex_unlock (lock);
  if (request->status == 0)
    reply_errno (request, result);
}

static void
proppatch (struct request *request)
{
  struct xml *update = read_xml_body (request, "propertyupdate");

  if (update != NULL)
    patch_target (request, update);
  xml_free (update);
}

const struct handler proppatch_handler = { .body_limit = XML_BODY_LIMIT,
                                           .run = proppatch };
