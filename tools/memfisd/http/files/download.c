#include "tools/memfisd/http/files/download.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/http/server/stream.h"
#include "tools/memfisd/http/text/range.h"

/* Copying this much costs less than opening the file to borrow its pages. */
#define SMALL_FILE (32 * KIB)
/* So much is brought into the cache before the reply starts. */
#define LOAD_LIMIT MIB
#define LOAN_LIMIT (64 * MIB)
#define ATTEMPT_LIMIT 100
#define CONTENT_RANGE "bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64

/* A body is a row of parts: some framing text, then a range of the file. */
struct download {
  struct source source;
  struct store_file *file;
  struct buffer framing;
  size_t current, count;
  struct part {
    struct range text, data;
  } parts[RANGE_LIMIT + 1];
};

static ssize_t
read_part (struct download *download, struct part *part, char *out, size_t size,
           uint32_t flags)
{
  struct range *range =
      part->text.start < part->text.end ? &part->text : &part->data;
  const size_t length = MIN (size, range->end - range->start);

  if (range == &part->text)
    memcpy (out, download->framing.data + range->start, length);
  else if (length > 0) {
    const ssize_t result =
        store_read (download->file, out, length, (int64_t)range->start, flags);

    /* Short if the file was cut meanwhile. */
    if (result != (ssize_t)length)
      return result < 0 ? result : -ESTALE;
    /* The ETag that went out stands for the old bytes. */
    if (!store_file_is_intact (download->file))
      return -ESTALE;
  }
  range->start += length;
  return (ssize_t)length;
}

static ssize_t
read_download (struct source *source, char *out, size_t size, uint32_t flags)
{
  struct download *download = (struct download *)source;
  size_t done = 0;

  while (done < size && download->current < download->count) {
    const ssize_t length =
        read_part (download, &download->parts[download->current], out + done,
                   size - done, flags);

    if (length < 0)
      return length == -EWOULDBLOCK && done > 0 ? (ssize_t)done : length;
    download->current += length == 0;
    done += (size_t)length;
  }
  return (ssize_t)done;
}

static void
free_download (struct source *source)
{
  struct download *download = (struct download *)source;

  store_close (download->file);
  buffer_free (&download->framing);
  free (download);
}

/* Its text is the framing that was added since the last part. */
static void
add_part (struct download *download, struct range data)
{
  const size_t count = download->count++;

  download->parts[count] = (struct part){
    { count == 0 ? 0 : download->parts[count - 1].text.end,
      download->framing.length },
    data,
  };
}

/* What describes a body, beside its file's validators. */
struct form {
  unsigned status;
  uint64_t length;
  const char *type;
  char range[80];
  char multipart_type[80];
};

static void
plan_multipart (struct download *download, const struct range *ranges,
                int count, uint64_t size, struct form *form)
{
  uint64_t random[2];
  char boundary[33];

  arc4random_buf (random, sizeof random);
  snprintf (boundary, sizeof boundary, "%016" PRIx64 "%016" PRIx64, random[0],
            random[1]);
  form->length = 0;
  for (int i = 0; i < count; i++) {
    buffer_format (&download->framing,
                   "%s--%s\r\nContent-Type: %s\r\nContent-Range: " CONTENT_RANGE
                   "\r\n\r\n",
                   i == 0 ? "" : "\r\n", boundary, form->type, ranges[i].start,
                   ranges[i].end - 1, size);
    add_part (download, ranges[i]);
    form->length += ranges[i].end - ranges[i].start;
  }
  buffer_format (&download->framing, "\r\n--%s--\r\n", boundary);
  add_part (download, (struct range){ 0, 0 });
  form->length += download->framing.length;
  snprintf (form->multipart_type, sizeof form->multipart_type,
            "multipart/byteranges; boundary=%s", boundary);
  form->type = form->multipart_type;
}

/* FORM comes in as that of the whole file. */
static void
plan (const struct request *request, const struct presenter *presenter,
      const struct edition *edition, struct download *download,
      struct form *form)
{
  const struct memfis_stat *stat = &edition->stat;
  const char *header = request_header (request, HEADER_RANGE);
  struct range ranges[RANGE_LIMIT];
  int count = -1;

  if (header != NULL && request->method == METHOD_GET &&
      presenter->allows_range (request, edition))
    count = range_parse (header, stat->size, ranges);
  if (count > presenter->range_limit)
    count = -1;
  if (count > 0)
    form->status = MHD_HTTP_PARTIAL_CONTENT;
  if (count < 0)
    add_part (download, (struct range){ 0, stat->size });
  else if (count == 0) {
    form->status = MHD_HTTP_RANGE_NOT_SATISFIABLE;
    snprintf (form->range, sizeof form->range, "bytes */%" PRIu64, stat->size);
  }
  else if (count == 1) {
    add_part (download, ranges[0]);
    form->length = ranges[0].end - ranges[0].start;
    snprintf (form->range, sizeof form->range, CONTENT_RANGE, ranges[0].start,
              ranges[0].end - 1, stat->size);
  }
  else
    plan_multipart (download, ranges, count, stat->size, form);
}

static void
describe_file (struct request *request, const struct presenter *presenter,
               const struct edition *edition, const char *type)
{
  reply_header (request, MHD_HTTP_HEADER_CONTENT_TYPE, type);
  reply_header (request, MHD_HTTP_HEADER_ACCEPT_RANGES, "bytes");
  metadata_reply (&edition->metadata, request);
  presenter->describe (request, edition);
}

/* Sends one range straight from the cache.  Returns 1 if it cannot. */
static int
send_lent (struct request *request, const struct download *download,
           const struct form *form, uint32_t flags)
{
  const uint64_t start = download->parts[0].data.start;
  struct cache_loan loan;
  ssize_t result;

  if (download->count != 1 || form->length <= SMALL_FILE ||
      form->length > LOAN_LIMIT)
    return 1;
  result = store_lend (download->file, start, form->length, &loan);
  if (result == -EAGAIN && form->length <= LOAD_LIMIT) {
    result =
        store_read (download->file, NULL, form->length, (int64_t)start, flags);
    if (result < 0)
      return (int)result;
    result = store_lend (download->file, start, form->length, &loan);
  }
  if (result < 0)
    return 1;
  if (!store_file_is_intact (download->file)) {
    cache_return (&loan);
    return -ESTALE;
  }
  reply_lent (request, form->status, &loan, form->length);
  return 0;
}

/* Takes over DOWNLOAD. */
static int
send_download (struct request *request, const struct presenter *presenter,
               const struct edition *edition, struct download *download,
               uint32_t flags)
{
  struct form form = { .status = MHD_HTTP_OK,
                       .length = edition->stat.size,
                       .type = presenter->type_of (request, edition) };
  int result = 0;

  if (!presenter->judge (request, edition)) {
    free_download (&download->source);
    return 0;
  }
  plan (request, presenter, edition, download, &form);
  if (download->framing.failed)
    result = -ENOMEM;
  else if (request->method == METHOD_HEAD)
    stream_reply_bodiless (request, form.status, form.length);
  else if (form.status == MHD_HTTP_RANGE_NOT_SATISFIABLE)
    reply_line (request, form.status, "the file ends before that range");
  else
    result = send_lent (request, download, &form, flags);
  if (result > 0) {
    result = stream_reply (request, form.status, &download->source, form.length,
                           flags);
    download = NULL;
  }
  if (download != NULL)
    free_download (&download->source);
  if (result < 0)
    return result;
  if (form.status != MHD_HTTP_RANGE_NOT_SATISFIABLE)
    describe_file (request, presenter, edition, form.type);
  if (form.range[0] != '\0')
    reply_header (request, MHD_HTTP_HEADER_CONTENT_RANGE, form.range);
  return 0;
}

/* An open file keeps its bytes even if the name is replaced or deleted. */
static int
serve_open_file (struct request *request, const struct presenter *presenter,
                 struct edition *edition, uint32_t flags)
{
  const struct store_at at =
      request_at (request, request->url->path, presenter->walk_flags);
  struct memfis_stat *stat = &edition->stat;
  struct download *download;
  struct store_file *file;
  int result =
      store_open (request->server->store, &at, O_RDONLY, NULL, -1, &file, NULL);

  if (result < 0)
    return result;
  result = store_file_mark (file, flags, stat);
  if (result == 0)
    result = metadata_read (&edition->metadata, request, stat);
  if (result < 0) {
    store_close (file);
    return result;
  }
  download = S_ISREG (stat->mode) ? malloc (sizeof *download) : NULL;
  if (download == NULL) {
    store_close (file);
    return S_ISDIR (stat->mode) ? -EISDIR
                                : (S_ISREG (stat->mode) ? -ENOMEM : -ENXIO);
  }
  *download = (struct download){ .source = { read_download, free_download },
                                 .file = file };
  return send_download (request, presenter, edition, download, flags);
}

static int
serve_small_file (struct request *request, const struct presenter *presenter,
                  struct edition *edition, uint32_t flags)
{
  const struct store_at at =
      request_at (request, request->url->path, presenter->walk_flags | flags);
  char *data = malloc (SMALL_FILE);
  const ssize_t length = data != NULL
                             ? store_get (request->server->store, &at, data,
                                          SMALL_FILE, &edition->stat)
                             : -ENOMEM;

  if (length < 0 ||
      metadata_read (&edition->metadata, request, &edition->stat) < 0) {
    free (data);
    return length < 0 ? (int)length : -EOVERFLOW;
  }
  reply_taking (request, MHD_HTTP_OK, data, (size_t)length);
  describe_file (request, presenter, edition,
                 presenter->type_of (request, edition));
  return 0;
}

int
download_send (struct request *request, const struct presenter *presenter,
               uint32_t flags)
{
  struct edition edition;
  int result = -EOVERFLOW;

  if (request->method == METHOD_GET && !conditions_are_given (request) &&
      request_header (request, HEADER_RANGE) == NULL)
    result = serve_small_file (request, presenter, &edition, flags);
  if (result == -EOVERFLOW)
    result = serve_open_file (request, presenter, &edition, flags);
  /* It was changed before anything had gone out. */
  for (int i = 0; result == -ESTALE && i < ATTEMPT_LIMIT; i++)
    result = flags != 0 ? -EWOULDBLOCK
                        : serve_open_file (request, presenter, &edition, 0);
  return result == -EINVAL ? -ENXIO : result;
}
