#include "tools/memfisd/http/text/media.h"

#include "engine/base/array.h"

/* Sorted, for bsearch. */
static const struct media {
  const char *extension, *type;
} known[] = {
  { "7z", "application/x-7z-compressed" },
  { "avif", "image/avif" },
  { "bmp", "image/bmp" },
  { "bz2", "application/x-bzip2" },
  { "c", "text/plain; charset=utf-8" },
  { "css", "text/css" },
  { "csv", "text/csv; charset=utf-8" },
  { "deb", "application/vnd.debian.binary-package" },
  { "epub", "application/epub+zip" },
  { "flac", "audio/flac" },
  { "gif", "image/gif" },
  { "gz", "application/gzip" },
  { "h", "text/plain; charset=utf-8" },
  { "heic", "image/heic" },
  { "htm", "text/html" },
  { "html", "text/html" },
  { "ico", "image/vnd.microsoft.icon" },
  { "ics", "text/calendar" },
  { "jpeg", "image/jpeg" },
  { "jpg", "image/jpeg" },
  { "js", "text/javascript" },
  { "json", "application/json" },
  { "log", "text/plain; charset=utf-8" },
  { "m3u8", "application/vnd.apple.mpegurl" },
  { "m4a", "audio/mp4" },
  { "md", "text/markdown; charset=utf-8" },
  { "mjs", "text/javascript" },
  { "mkv", "video/x-matroska" },
  { "mov", "video/quicktime" },
  { "mp3", "audio/mpeg" },
  { "mp4", "video/mp4" },
  { "ogg", "audio/ogg" },
  { "opus", "audio/ogg" },
  { "otf", "font/otf" },
  { "pdf", "application/pdf" },
  { "png", "image/png" },
  { "svg", "image/svg+xml" },
  { "tar", "application/x-tar" },
  { "tgz", "application/gzip" },
  { "tif", "image/tiff" },
  { "tiff", "image/tiff" },
  { "ttf", "font/ttf" },
  { "txt", "text/plain; charset=utf-8" },
  { "wasm", "application/wasm" },
  { "wav", "audio/wav" },
  { "webm", "video/webm" },
  { "webp", "image/webp" },
  { "woff", "font/woff" },
  { "woff2", "font/woff2" },
  { "xhtml", "application/xhtml+xml" },
  { "xml", "application/xml" },
  { "xz", "application/x-xz" },
  { "yaml", "application/yaml" },
  { "yml", "application/yaml" },
  { "zip", "application/zip" },
  { "zst", "application/zstd" },
};

static int
compare_extension (const void *extension, const void *media)
{
  return strcasecmp (extension, ((const struct media *)media)->extension);
}

const char *
media_type (const char *path)
{
  const char *dot = strrchr (path, '.');
  const struct media *media =
      dot == NULL ? NULL
                  : bsearch (dot + 1, known, ARRAY_LENGTH (known),
                             sizeof *known, compare_extension);

  return media == NULL ? "application/octet-stream" : media->type;
}

/* A browser takes the last of a list, and guesses if it cannot read the type.
 */
bool
media_is_active (const char *type)
{
  return strcasestr (type, "html") != NULL ||
         strcasestr (type, "xml") != NULL || strcasestr (type, "xsl") != NULL ||
         strcasestr (type, "multipart") != NULL || strpbrk (type, ",*") != NULL;
}
