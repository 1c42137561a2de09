/* Replies that are made a block at a time, in constant memory. */

#ifndef MEMFIS_HTTP_STREAM_H
#define MEMFIS_HTTP_STREAM_H

#include "tools/memfisd/http/server/request.h"

/* The first member of a source's own structure. */
struct source {
  /* Fills OUT and returns how much; short only at the end.  With STORE_NOWAIT
   * it may instead be short anywhere, or return -EWOULDBLOCK.
   */
  ssize_t (*read) (struct source *source, char *out, size_t size,
                   uint32_t flags);
  /* May come after the end of the request, on any thread. */
  void (*free) (struct source *source);
};

/* Takes over SOURCE, which has LENGTH bytes or MHD_SIZE_UNKNOWN, and replies.
 * The first block is read now, so that an early failure gets a proper status:
 * then it returns a negative errno, and there is no reply.  FLAGS is
 * STORE_NOWAIT on the loop.
 */
int stream_reply (struct request *request, unsigned status,
                  struct source *source, uint64_t length, uint32_t flags);

/* Has the length of a body, but none: for HEAD and 304. */
void stream_reply_bodiless (struct request *request, unsigned status,
                            uint64_t length);

/* STREAM may be NULL. */
void stream_free (struct stream *stream);

#endif
