#include "tools/memfisd/http/s3/operations/paging.h"

bool
page_begin (struct page *page, struct request *request, const char *limit_name,
            const char *marker)
{
  const char *prefix = call_parameter (request, "prefix"),
             *delimiter = call_parameter (request, "delimiter");
  const char *encoding = call_parameter (request, "encoding-type");
  struct memfis_stat bucket;

  *page = (struct page){ .prefix = prefix != NULL ? prefix : "",
                         .delimiter = delimiter != NULL ? delimiter : "",
                         .escapes = encoding != NULL,
                         .limit = PAGE_LIMIT };
  /* No key lies between a longer marker and its start. */
  if (marker != NULL)
    memcpy (page->last, marker, strnlen (marker, KEY_LIMIT));
  if (encoding != NULL && strcmp (encoding, "url") != 0)
    return passes (request, PROBLEM (400, "InvalidArgument",
                                     "the only encoding-type is url"));
  return call_limit (request, limit_name, &page->limit) &&
         succeeds (request, subject_find (request, &bucket));
}

size_t
page_group_length (const struct page *page, const char *key)
{
  const char *found =
      *page->delimiter != '\0'
          ? strstr (key + strlen (page->prefix), page->delimiter)
          : NULL;

  return found != NULL ? (size_t)(found - key) + strlen (page->delimiter) : 0;
}

bool
page_is_past (const struct page *page, const char *key, size_t length)
{
  return strncmp (key, page->last, length) > 0;
}

bool
page_count (struct page *page, const char *key, size_t length)
{
  if (page->count == page->limit) {
    page->is_truncated = page->limit > 0;
    return false;
  }
  page->count++;
  *(char *)mempcpy (page->last, key, length) = '\0';
  return true;
}

bool
page_add_group (struct page *page, const char *key, size_t length)
{
  if (!page_count (page, key, length))
    return false;
  document_open (&page->groups, "CommonPrefixes");
  document_add_key (&page->groups, "Prefix", page->last, page->escapes);
  document_close (&page->groups, "CommonPrefixes");
  return true;
}

void
page_reply (struct page *page, struct request *request, struct buffer *out,
            const char *root)
{
  if (*page->delimiter != '\0')
    document_add_key (out, "Delimiter", page->delimiter, page->escapes);
  if (page->escapes)
    document_add (out, "EncodingType", "url");
  document_add_flag (out, "IsTruncated", page->is_truncated);
  buffer_reserve (out, page->items.length + page->groups.length +
                           strlen (root) + strlen ("</>"));
  buffer_add (out, page->items.data, page->items.length);
  buffer_add (out, page->groups.data, page->groups.length);
  out->failed |= page->items.failed || page->groups.failed;
  reply_document (request, out, root);
}

void
page_free (struct page *page)
{
  buffer_free (&page->items);
  buffer_free (&page->groups);
}
