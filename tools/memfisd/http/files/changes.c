/* GET of a folder's feed of changes. */

#include "tools/memfisd/http/files/changes.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/clock.h"
#include "engine/store/changes.h"
#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/http/text/date.h"

#define PAGE_BYTES (256 * KIB)
#define WAIT_SECONDS_LIMIT 60
/* Each takes one of the workers that read. */
#define WAITER_LIMIT 32

static const char *
folder_of (const struct request *request)
{
  const char *rest = request->url->path + strlen (CHANGES_FOLDER);

  return rest + (*rest == '/');
}

static const char *
type_name (uint32_t type)
{
  if (S_ISREG (type))
    return "file";
  if (S_ISDIR (type))
    return "folder";
  return S_ISLNK (type) ? "symlink" : "special";
}

static json_t *
json_from (struct buffer *text)
{
  json_t *value =
      text->failed ? NULL
                   : json_stringn (text->data ? text->data : "", text->length);

  buffer_free (text);
  return value;
}

static bool
add_path (json_t *object, const char *folder, const char *path,
          const char *path_key, const char *href_key)
{
  struct buffer name = { 0 }, href = { 0 };
  int failures;

  buffer_add_unicode (&name, path);
  url_add_path (&href, folder, true);
  url_encode (&href, path);
  failures = json_object_set_new (object, path_key, json_from (&name));
  return json_object_set_new (object, href_key, json_from (&href)) + failures ==
         0;
}

static bool
is_reserved (const char *folder, const char *path)
{
  return *folder == '\0' && path_is_within (path, OWN_FOLDER);
}

/* The name that HTTP cannot reach is as if it lay outside. */
static bool
add_event (json_t *list, const char *folder, const struct memfis_event *event)
{
  const char *path = memfis_event_path (event);
  const char *from = memfis_event_from (event);
  uint32_t kind = event->kind;
  char date[DATE_SIZE];
  json_t *object;

  if (kind == MEMFIS_EVENT_RENAMED && is_reserved (folder, path)) {
    kind = MEMFIS_EVENT_REMOVED;
    path = from;
  }
  else if (kind == MEMFIS_EVENT_RENAMED && is_reserved (folder, from))
    kind = S_ISDIR (event->type) ? MEMFIS_EVENT_TREE : MEMFIS_EVENT_CREATED;
  if (is_reserved (folder, path))
    return true;
  object = json_pack ("{ss ss ss ss}", "change", memfis_event_name (kind),
                      "type", type_name (event->type), "time",
                      date_format_iso (event->time / SECOND, date), "cursor",
                      event->cursor);
  return json_array_append_new (list, object) == 0 &&
         add_path (object, folder, path, "path", "href") &&
         (kind != MEMFIS_EVENT_RENAMED ||
          add_path (object, folder, from, "from", "from_href"));
}

static void
reply_events (struct request *request, const struct memfis_event *event)
{
  json_t *list = json_array ();

  for (; !memfis_event_is_last (event); event = memfis_event_next (event))
    if (list != NULL && !add_event (list, folder_of (request), event)) {
      json_decref (list);
      list = NULL;
    }
  reply_json (request,
              json_pack ("{so ss sb}", "changes", list, "cursor", event->cursor,
                         "more", event->kind == MEMFIS_EVENT_MORE));
}

static bool
is_awaited (void *server)
{
  return !((struct server *)server)->stopping;
}

static void
refuse (struct request *request, int result)
{
  const char *cause = result == -ESTALE || result == -EINVAL
                          ? store_explain (request->server->store, result)
                          : NULL;

  if (cause != NULL)
    reply_line (request,
                result == -ESTALE ? MHD_HTTP_GONE : MHD_HTTP_BAD_REQUEST, "%s",
                cause);
  else if (result == -EAGAIN)
    reply_line (request, MHD_HTTP_SERVICE_UNAVAILABLE, "memfisd is stopping");
  else
    reply_errno (request, result);
}

static void
read_page (struct request *request, struct store_changes_query query,
           uint64_t seconds)
{
  const struct store_at at = request_at (request, folder_of (request), 0);
  void *events = malloc (PAGE_BYTES);
  ssize_t result = -ENOMEM;

  query.flags = request_is_anonymous (request) ? STORE_CHANGES_NO_START : 0;
  if (events != NULL)
    result = store_await_changes (request->server->store, &at, query,
                                  (int64_t)seconds * SECOND, is_awaited,
                                  request->server, events, PAGE_BYTES);
  if (result < 0)
    refuse (request, (int)result);
  else
    reply_events (request, events);
  free (events);
}

static void
serve (struct request *request)
{
  static const char *const names[] = { "since", "wait", NULL };
  static atomic_uint waiters;
  const char *since = request_parameter (request, "since");
  const char *wait = request_parameter (request, "wait");
  struct store_changes_query query = { 0 };
  uint64_t seconds = 0;

  if (request_other_parameter (request, names) != NULL ||
      (since != NULL &&
       url_decode (span_of (since), query.since, sizeof query.since) <= 0) ||
      (wait != NULL && !parse_decimal (wait, &seconds))) {
    reply_line (
        request, MHD_HTTP_BAD_REQUEST,
        "a feed takes only since, with a cursor, and wait, with seconds");
    return;
  }
  if (seconds == 0) {
    read_page (request, query, 0);
    return;
  }
  if (waiters++ < WAITER_LIMIT)
    read_page (request, query, MIN (seconds, WAIT_SECONDS_LIMIT));
  else {
    reply_line (request, MHD_HTTP_TOO_MANY_REQUESTS,
                "too many requests are waiting for changes");
    reply_header (request, MHD_HTTP_HEADER_RETRY_AFTER, "1");
  }
  waiters--;
}

const struct handler changes_handler = { .run = serve };
