#include "engine/table/media.h"

#include "engine/base/array.h"
#include "engine/shared/inode.h"

#define MEDIA_SHIFT 1

/* The numbers are stored: add only at the end. */
static const char *const types[] = {
  NULL,
  "application/octet-stream",
  "binary/octet-stream",
  "image/jpeg",
  "image/png",
  "image/webp",
  "image/gif",
  "image/avif",
  "image/heic",
  "image/svg+xml",
  "image/tiff",
  "image/bmp",
  "text/plain",
  "text/plain; charset=utf-8",
  "text/html",
  "text/html; charset=utf-8",
  "text/css",
  "text/css; charset=utf-8",
  "text/csv",
  "text/csv; charset=utf-8",
  "text/javascript",
  "text/javascript; charset=utf-8",
  "text/markdown",
  "text/xml",
  "application/json",
  "application/json; charset=utf-8",
  "application/x-ndjson",
  "application/javascript",
  "application/xml",
  "application/yaml",
  "application/pdf",
  "application/zip",
  "application/gzip",
  "application/x-gzip",
  "application/zstd",
  "application/x-xz",
  "application/x-tar",
  "application/wasm",
  "application/vnd.apache.parquet",
  "application/vnd.apple.mpegurl",
  "application/x-www-form-urlencoded",
  "video/mp4",
  "video/webm",
  "video/quicktime",
  "video/mp2t",
  "audio/mpeg",
  "audio/mp4",
  "audio/ogg",
  "audio/flac",
  "audio/wav",
  "audio/x-wav",
  "font/woff2",
};

_Static_assert((ARRAY_LENGTH (types) - 1) << MEDIA_SHIFT <= INODE_MEDIA,
               "every number fits");

uint16_t
media_flags (const void *type, size_t length)
{
  for (size_t i = 1; i < ARRAY_LENGTH (types); i++)
    if (strlen (types[i]) == length && memcmp (types[i], type, length) == 0)
      return (uint16_t)(i << MEDIA_SHIFT);
  return 0;
}

const char *
media_from_flags (uint16_t flags)
{
  const size_t number = (flags & INODE_MEDIA) >> MEDIA_SHIFT;

  return number < ARRAY_LENGTH (types) ? types[number] : NULL;
}
