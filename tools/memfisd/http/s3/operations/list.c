/* ListObjects in both versions, and ListObjectVersions, where each object is
 * its own only version.
 */

#include "engine/base/text.h"
#include "tools/memfisd/http/s3/operations/operations.h"
#include "tools/memfisd/http/s3/operations/paging.h"
#include "tools/memfisd/http/s3/operations/walk.h"

enum style {
  STYLE_V1,
  STYLE_V2,
  STYLE_VERSIONS
};

struct listing {
  struct walk walk;
  struct page page;
  enum style style;
  bool shows_owners;
  /* Where to walk from next, to pass the rest of a common prefix; or "". */
  char leap[KEY_LIMIT + 2];
};

/* WALK_ON if KEY is in no common prefix. */
static enum verdict
meet (struct walk *walk, const char *key)
{
  struct listing *listing = (struct listing *)walk;
  struct page *page = &listing->page;
  size_t length;

  if (!text_starts_with (key, page->prefix))
    return WALK_STOP;
  length = page_group_length (page, key);
  if (length == 0)
    return WALK_ON;
  if (page_is_past (page, key, length))
    return page_add_group (page, key, length) ? WALK_PAST : WALK_STOP;
  /* UTF-8 has no such byte. */
  stpcpy (mempcpy (listing->leap, key, length), "\xff");
  return WALK_STOP;
}

static enum verdict
visit (struct walk *walk, const char *key, const struct memfis_stat *stat,
       const struct tag *tag)
{
  struct listing *listing = (struct listing *)walk;
  const char *element =
      listing->style == STYLE_VERSIONS ? "Version" : "Contents";
  struct buffer *out = &listing->page.items;
  const enum verdict verdict = meet (walk, key);
  char etag[OBJECT_ETAG_SIZE];

  if (verdict != WALK_ON)
    return verdict == WALK_PAST ? WALK_ON : verdict;
  if (!page_count (&listing->page, key, strlen (key)))
    return WALK_STOP;
  document_open (out, element);
  document_add_key (out, "Key", key, listing->page.escapes);
  if (listing->style == STYLE_VERSIONS)
    buffer_add_text (out,
                     "<VersionId>null</VersionId><IsLatest>true</IsLatest>");
  document_add_time (out, "LastModified", stat->mtime);
  /* Only its quotes need an escape, and looking for more takes time. */
  object_etag (walk->request, stat, tag, etag);
  buffer_add_text (out, "<ETag>&quot;");
  buffer_add (out, etag + 1, strlen (etag) - 2);
  buffer_add_text (out, "&quot;</ETag>");
  document_add_number (out, "Size", stat->size);
  if (listing->shows_owners)
    document_add_user (out, "Owner", stat->uid);
  buffer_add_text (out, "<StorageClass>STANDARD</StorageClass>");
  document_close (out, element);
  return WALK_ON;
}

static int
fill (struct listing *listing)
{
  const char *prefix = listing->page.prefix, *slash = strrchr (prefix, '/');
  const size_t top = slash != NULL ? (size_t)(slash + 1 - prefix) : 0;
  char from[sizeof listing->leap];
  int result = 0;

  if (strcmp (listing->page.last, prefix) < 0 && strlen (prefix) <= KEY_LIMIT)
    result = walk_keys (&listing->walk, prefix, top, true);
  else if (text_starts_with (listing->page.last, prefix)) {
    stpcpy (from, listing->page.last);
    result = walk_keys (&listing->walk, from, top, false);
  }
  while (result == 0 && listing->leap[0] != '\0') {
    stpcpy (from, listing->leap);
    listing->leap[0] = '\0';
    result = walk_keys (&listing->walk, from, top, false);
  }
  return result;
}

static void
add_markers (struct buffer *out, const struct listing *listing,
             const char *marker, const char *token)
{
  const struct page *page = &listing->page;
  char next[BASE64_SIZE (KEY_LIMIT)];

  if (listing->style != STYLE_V2) {
    const bool is_v1 = listing->style == STYLE_V1;

    document_add_key (out, is_v1 ? "Marker" : "KeyMarker",
                      marker != NULL ? marker : "", page->escapes);
    if (page->is_truncated)
      document_add_key (out, is_v1 ? "NextMarker" : "NextKeyMarker", page->last,
                        page->escapes);
    if (page->is_truncated && !is_v1)
      document_add (out, "NextVersionIdMarker", "null");
    return;
  }
  document_add_number (out, "KeyCount", page->count);
  if (marker != NULL)
    document_add_key (out, "StartAfter", marker, page->escapes);
  if (token != NULL)
    document_add (out, "ContinuationToken", token);
  if (page->is_truncated)
    document_add (out, "NextContinuationToken",
                  base64_format (page->last, strlen (page->last), next));
}

static void
list (struct request *request)
{
  static const char *const marker_names[] = { "marker", "start-after",
                                              "key-marker" };
  const char *owners = call_parameter (request, "fetch-owner");
  const enum style style =
      call_parameter (request, "versions") != NULL    ? STYLE_VERSIONS
      : call_parameter (request, "list-type") != NULL ? STYLE_V2
                                                      : STYLE_V1;
  const char *root =
      style == STYLE_VERSIONS ? "ListVersionsResult" : "ListBucketResult";
  const char *marker = call_parameter (request, marker_names[style]);
  const char *token =
      style == STYLE_V2 ? call_parameter (request, "continuation-token") : NULL;
  struct listing listing = { .walk = { request, meet, visit },
                             .style = style,
                             .shows_owners = style != STYLE_V2 ||
                                             (owners != NULL &&
                                              strcmp (owners, "true") == 0) };
  struct buffer resumed = { 0 }, out = { 0 };

  if (token != NULL && !base64_parse (token, &resumed))
    refuse (request, 400, "InvalidArgument",
            "the continuation token is not one of this server's");
  else if (page_begin (&listing.page, request, "max-keys",
                       resumed.length > 0 ? resumed.data : marker) &&
           succeeds (request, fill (&listing))) {
    document_begin (&out, root);
    document_add (&out, "Name", call_of (request)->name.bucket);
    /* botocore does not decode it in the other two. */
    document_add_key (&out, "Prefix", listing.page.prefix,
                      listing.page.escapes && style == STYLE_V2);
    add_markers (&out, &listing, marker, token);
    document_add_number (&out, "MaxKeys", listing.page.limit);
    page_reply (&listing.page, request, &out, root);
  }
  page_free (&listing.page);
  buffer_free (&resumed);
}

const struct handler list_objects = { .run = list };
