/* GET of a folder: a page of JSON, or for a browser, the way to the page. */

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/clock.h"
#include "engine/store/rules.h"
#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/files/archive.h"
#include "tools/memfisd/http/files/entries.h"
#include "tools/memfisd/http/files/files.h"
#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/http/text/date.h"

/* Frees TEXT. */
static json_t *
json_from (struct buffer *text)
{
  json_t *value = text->failed ? NULL : json_stringn (text->data, text->length);

  buffer_free (text);
  return value;
}

static const char *
type_name (uint32_t mode)
{
  if (S_ISREG (mode))
    return "file";
  if (S_ISDIR (mode))
    return "folder";
  return S_ISLNK (mode) ? "symlink" : "special";
}

/* NULL if PATH is no symlink any more. */
static json_t *
describe_link (const struct request *request, const char *path)
{
  const struct store_at at = request_at (request, path, MEMFIS_NOFOLLOW);
  char target[MEMFIS_PATH_MAX + 1];
  struct buffer text = { 0 };

  if (store_read_link (request->server->store, &at, target) <= 0)
    return NULL;
  buffer_add_unicode (&text, target);
  return json_from (&text);
}

static bool
is_in_snapshot (const struct memfis_stat *stat)
{
  return (stat->flags & MEMFIS_STAT_READ_ONLY) != 0;
}

static json_t *
describe_entry (const struct request *request, const struct memfis_entry *entry,
                const char *path, bool is_link)
{
  const struct memfis_stat *stat = &entry->stat;
  struct buffer name = { 0 }, href = { 0 };
  char date[DATE_SIZE], etag[ETAG_SIZE], mode[8];

  buffer_add_unicode (&name, entry->name);
  url_add_path (&href, path, S_ISDIR (stat->mode));
  snprintf (mode, sizeof mode, "%04o", stat->mode & ALLPERMS);
  return json_pack (
      "{so so ss sI ss ss sI sI ss* so* so*}", "name", json_from (&name),
      "href", json_from (&href), "type", type_name (stat->mode), "size",
      (json_int_t)stat->size, "modified",
      date_format_iso (stat->mtime / SECOND, date), "mode", mode, "uid",
      (json_int_t)stat->uid, "gid", (json_int_t)stat->gid, "etag",
      S_ISREG (stat->mode) ? etag_format (request->server, stat, etag) : NULL,
      "link", is_link ? describe_link (request, path) : NULL, "snapshot",
      is_in_snapshot (stat) ? json_true () : NULL);
}

static json_t *
describe_entries (const struct request *request, struct entries *entries)
{
  json_t *list = json_array ();
  char path[MEMFIS_PATH_MAX + 1];

  for (size_t i = 0; i < entries->count; i++) {
    struct memfis_entry *entry = &entries->items[i];
    const bool is_link = S_ISLNK (entry->stat.mode);

    if (entry_resolve (entry, request, path) &&
        json_array_append_new (
            list, describe_entry (request, entry, path, is_link)) < 0) {
      json_decref (list);
      return NULL;
    }
  }
  return list;
}

static json_t *
describe_next (const struct request *request, const struct entries *entries)
{
  struct buffer url = { 0 };

  if (!entries->has_more)
    return json_null ();
  url_add_path (&url, request->url->path, true);
  buffer_format (&url, "?limit=%zu&after=", entries->limit);
  url_encode (&url, entries->after);
  if (entries->prefix[0] != '\0') {
    buffer_add_text (&url, "&prefix=");
    url_encode (&url, entries->prefix);
  }
  return json_from (&url);
}

static bool
read_name (const struct request *request, const char *parameter,
           char name[MEMFIS_NAME_MAX + 1])
{
  const char *value = request_parameter (request, parameter);

  return url_decode (span_of (value == NULL ? "" : value), name,
                     MEMFIS_NAME_MAX + 1) >= 0;
}

/* Returns how many names start with PREFIX. */
static int64_t
count_matches (const struct request *request, const char *prefix)
{
  struct entries entries = { .prefix = prefix, .limit = ENTRY_LIMIT };
  int64_t count = 0;
  int result;

  do {
    result = request->server->stopping ? -ESHUTDOWN
                                       : entries_read (&entries, request);
    count += (int64_t)entries.count;
  } while (result == 0 && entries.has_more);
  free (entries.items);
  return result < 0 ? result : count;
}

static void
list_page (struct request *request, const struct memfis_stat *folder)
{
  const char *limit_text = request_parameter (request, "limit");
  char prefix[MEMFIS_NAME_MAX + 1];
  struct entries entries = { .prefix = prefix };
  const bool counts = request_flag (request, "count");
  uint64_t limit = ENTRY_LIMIT;
  int64_t matches = (int64_t)folder->size;
  int result;

  if (!read_name (request, "after", entries.after) ||
      !read_name (request, "prefix", prefix) ||
      (limit_text != NULL && !parse_decimal (limit_text, &limit)) ||
      limit == 0) {
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "after and prefix take a name, and limit a number from 1");
    return;
  }
  entries.limit = MIN (limit, ENTRY_LIMIT);
  if (counts && prefix[0] != '\0')
    matches = count_matches (request, prefix);
  result = matches < 0 ? (int)matches : entries_read (&entries, request);
  if (result < 0)
    reply_errno (request, result);
  else
    reply_json (request,
                json_pack ("{sI so* sb so so}", "total",
                           (json_int_t)folder->size, "matches",
                           counts ? json_integer (matches) : NULL, "snapshot",
                           is_in_snapshot (folder), "entries",
                           describe_entries (request, &entries), "next",
                           describe_next (request, &entries)));
  free (entries.items);
}

static json_t *
describe_limit (uint64_t limit)
{
  return limit == MEMFIS_NO_LIMIT
             ? json_null ()
             : json_integer ((json_int_t)MIN (limit, INT64_MAX));
}

static json_t *
describe_quota (const struct memfis_room *room)
{
  const uint64_t bytes = room->use.bytes + room->use.held_bytes;
  struct buffer path = { 0 };

  if (room->path[0] == '\0')
    return json_null ();
  buffer_add_unicode (&path, room->path);
  return json_pack ("{so sI sI so so sb}", "path", json_from (&path), "bytes",
                    (json_int_t)MIN (bytes, INT64_MAX), "files",
                    (json_int_t)room->use.files, "byte_limit",
                    describe_limit (room->quota.byte_limit), "file_limit",
                    describe_limit (room->quota.file_limit), "evict",
                    (room->quota.flags & MEMFIS_QUOTA_EVICT) != 0);
}

static void
tell_quota (struct request *request)
{
  const struct store_at at = request_at (request, request->url->path, 0);
  struct memfis_room room;
  const int result = store_room (request->server->store, &at, &room);

  if (result < 0)
    reply_errno (request, result);
  else
    reply_json (request, json_pack ("{so}", "quota", describe_quota (&room)));
}

static void
lead_to_page (struct request *request)
{
  struct buffer location = { 0 };

  buffer_add_text (&location, "/" OWN_FOLDER "/#");
  url_add_path (&location, request->url->path, true);
  reply_empty (request, MHD_HTTP_FOUND);
  reply_header (request, MHD_HTTP_HEADER_LOCATION,
                location.failed ? NULL : location.data);
  buffer_free (&location);
}

void
list_folder (struct request *request, const struct memfis_stat *folder)
{
  const char *accept = request_header (request, HEADER_ACCEPT);
  const unsigned verdict = conditions_judge (request, folder);

  if (request_flag (request, "archive"))
    archive_send (request, folder);
  else if (request_flag (request, "quota"))
    tell_quota (request);
  else if (accept != NULL && strncmp (accept, "text/html", 9) == 0)
    lead_to_page (request);
  else if (verdict != 0)
    conditions_reply (request, verdict, folder);
  else
    list_page (request, folder);
  reply_header (request, MHD_HTTP_HEADER_VARY, "Accept");
}
