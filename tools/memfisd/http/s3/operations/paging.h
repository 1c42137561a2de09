/* What listings of objects and of uploads share. */

#ifndef MEMFIS_S3_PAGING_H
#define MEMFIS_S3_PAGING_H

#include "tools/memfisd/http/s3/operations/objects.h"

#define PAGE_LIMIT 1000

struct page {
  const char *prefix, *delimiter; /* Either may be "". */
  bool escapes;
  uint64_t limit, count;
  bool is_truncated;
  /* The last key or common prefix; at first, the marker. */
  char last[KEY_LIMIT + 1];
  struct buffer items, groups;
};

/* MARKER may be NULL.  Replies and returns false if a parameter is bad. */
bool page_begin (struct page *page, struct request *request,
                 const char *limit_name, const char *marker);

/* The length of the common prefix that KEY belongs to, or 0. */
size_t page_group_length (const struct page *page, const char *key);

/* Whether the first LENGTH bytes of KEY come after the page's last. */
bool page_is_past (const struct page *page, const char *key, size_t length);

/* Each is false if the page is full.  After the first, the caller adds the
 * item. */
bool page_count (struct page *page, const char *key, size_t length);
bool page_add_group (struct page *page, const char *key, size_t length);

/* OUT has the elements that are the listing's own. */
void page_reply (struct page *page, struct request *request, struct buffer *out,
                 const char *root);
void page_free (struct page *page);

#endif
