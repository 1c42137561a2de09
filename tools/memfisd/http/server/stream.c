#include "tools/memfisd/http/server/stream.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tools/memfisd/http/server/metrics.h"
#include "tools/memfisd/http/server/reply.h"

#define BLOCK_SIZE (256 * KIB)

struct stream {
  struct source *source;
  int failure;
  /* The first block, or one that a worker had to wait for. */
  size_t size, start, end;
  char block[];
};

static void
fill (struct stream *stream, uint32_t flags)
{
  const ssize_t length =
      stream->source->read (stream->source, stream->block, stream->size, flags);

  stream->start = 0;
  stream->end = (size_t)MAX (length, 0);
  stream->failure = (int)MIN (length, 0);
}

static void
fill_on_worker (struct request *request)
{
  fill (request->stream, 0);
}

static ssize_t
take (struct stream *stream, char *out, size_t size)
{
  if (stream->failure < 0)
    return stream->failure;
  if (stream->start == stream->end)
    return stream->source->read (stream->source, out, size, STORE_NOWAIT);
  size = MIN (size, stream->end - stream->start);
  memcpy (out, stream->block + stream->start, size);
  stream->start += size;
  return (ssize_t)size;
}

static ssize_t
on_room (void *context, uint64_t position, char *out, size_t size)
{
  struct request *request = context;
  const ssize_t length = request_is_disowned (request)
                             ? -EACCES
                             : take (request->stream, out, size);

  (void)position;
  if (length == -EWOULDBLOCK && !request->server->stopping) {
    request_defer (request, POOL_READS, fill_on_worker);
    return 0;
  }
  if (length <= 0)
    return length == 0 ? MHD_CONTENT_READER_END_OF_STREAM
                       : MHD_CONTENT_READER_END_WITH_ERROR;
  request->bytes_out += (uint64_t)length;
  metrics_count_bytes (request, 0, (uint64_t)length);
  return length;
}

int
stream_reply (struct request *request, unsigned status, struct source *source,
              uint64_t length, uint32_t flags)
{
  const size_t size = MIN (length, BLOCK_SIZE);
  struct stream *stream = malloc (sizeof *stream + size);
  int result;

  if (stream == NULL) {
    source->free (source);
    return -ENOMEM;
  }
  *stream = (struct stream){ .source = source, .size = size };
  fill (stream, flags);
  result = stream->failure;
  if (result == 0 && stream->end != length &&
      (length != MHD_SIZE_UNKNOWN || stream->end == size || flags != 0)) {
    request->stream = stream;
    reply_with (request, status,
                MHD_create_response_from_callback (length, BLOCK_SIZE, on_room,
                                                   request, NULL),
                0);
    return 0;
  }
  if (result == 0)
    reply_data (request, status, stream->block, stream->end);
  stream_free (stream);
  return result;
}

/* NOLINTBEGIN(readability-non-const-parameter): libmicrohttpd's prototype. */
static ssize_t
never_called (void *context, uint64_t position, char *out, size_t size)
/* NOLINTEND(readability-non-const-parameter) */
{
  (void)context, (void)position, (void)out, (void)size;
  return MHD_CONTENT_READER_END_WITH_ERROR;
}

void
stream_reply_bodiless (struct request *request, unsigned status,
                       uint64_t length)
{
  reply_with (
      request, status,
      MHD_create_response_from_callback (length, 1, never_called, NULL, NULL),
      0);
}

void
stream_free (struct stream *stream)
{
  if (stream != NULL)
    stream->source->free (stream->source);
  free (stream);
}
