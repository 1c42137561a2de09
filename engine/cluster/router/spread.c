#include "engine/cluster/router/spread.h"

#include <stdlib.h>
#include <string.h>

#include "engine/base/cause.h"

/* Beside a shard's share of a page, so that few have to be asked twice. */
#define SPARE_ENTRIES 16
#define FOLDER_LINKS 2U

static int64_t
send_to_piece (struct router *router, const struct route *route, uint32_t piece,
               struct call *call)
{
  route_enter (route, call, 0);
  return router_send (router, route->folder->first + piece, call);
}

static uint32_t
nearest_piece (const struct router *router, const struct folder *folder)
{
  for (uint32_t piece = 0; piece < folder->count; piece++)
    if (router->hosts[folder->first + piece].is_open)
      return piece;
  return 0;
}

static void
add_stat (struct memfis_stat *sum, const struct memfis_stat *piece)
{
  sum->version += piece->version;
  sum->size += piece->size;
  sum->links += MAX (piece->links, FOLDER_LINKS) - FOLDER_LINKS;
  sum->mtime = MAX (sum->mtime, piece->mtime);
  sum->ctime = MAX (sum->ctime, piece->ctime);
}

int64_t
spread_stat (struct router *router, const struct route *route,
             struct call *call)
{
  struct call other = *call;
  int64_t result;

  if (!route_is_spread (route))
    return route_send (router, route, call);
  if (route->at.flags & STORE_BRIEF)
    return send_to_piece (router, route, nearest_piece (router, route->folder),
                          call);
  result = route_send (router, route, call);
  for (uint32_t piece = 1; result == 0 && piece < route->folder->count;
       piece++) {
    result = send_to_piece (router, route, piece, &other);
    add_stat (&call->answer.stat, &other.answer.stat);
  }
  return result;
}

int64_t
spread_change (struct router *router, const struct route *route,
               struct call *call)
{
  struct route each = *route;
  struct call other = *call;
  int64_t result = route_send (router, route, call);
  /* An earlier removal may have failed after the first shard. */
  const bool is_gone = result == -ENODATA && call->in == NULL;

  if (!route_is_spread (route) || (result < 0 && !is_gone))
    return result;
  /* The first has checked the conditions. */
  each.at.if_version = MEMFIS_IF_ANY;
  other.head.number = 0;
  for (uint32_t piece = 1; piece < route->folder->count; piece++) {
    const int64_t sent = send_to_piece (router, &each, piece, &other);

    if (sent < 0 && sent != -ENODATA)
      return sent;
    result = MAX (result, sent);
    add_stat (&call->answer.stat, &other.answer.stat);
  }
  return result;
}

int64_t
spread_refuse (struct router *router, const struct route *route,
               struct call *call)
{
  return route_is_spread (route) ? cause_refuse (EXDEV, CAUSE_SPANS_SHARDS)
                                 : route_send (router, route, call);
}

/* One shard's part of a listing. */
struct stream {
  struct memfis_entry *entries;
  size_t next, count;
  bool has_ended;
};

struct merge {
  struct router *router;
  const struct route *route;
  const struct call *call;
  size_t step; /* Entries in each stream. */
  struct stream *streams;
};

static int
refill (const struct merge *merge, uint32_t piece, const char *after)
{
  struct stream *stream = &merge->streams[piece];
  struct call call = *merge->call;
  int64_t count;

  call.name = after;
  call_set_out (&call, stream->entries, merge->step * sizeof *stream->entries);
  count = send_to_piece (merge->router, merge->route, piece, &call);
  stream->next = 0;
  stream->count = (size_t)MAX (count, 0);
  stream->has_ended = stream->count < merge->step;
  return (int)MIN (count, 0);
}

/* The piece whose next name is the first; their count if all have ended. */
static uint32_t
find_first (const struct merge *merge)
{
  const uint32_t count = merge->route->folder->count;
  const char *first = NULL;
  uint32_t found = count;

  for (uint32_t piece = 0; piece < count; piece++) {
    const struct stream *stream = &merge->streams[piece];

    if (stream->next < stream->count &&
        (first == NULL ||
         strcmp (stream->entries[stream->next].name, first) < 0)) {
      first = stream->entries[stream->next].name;
      found = piece;
    }
  }
  return found;
}

static void
release_entries (const struct merge *merge, const struct memfis_entry *entries,
                 size_t count)
{
  for (size_t i = 0; (merge->route->at.flags & STORE_HOLD) != 0 && i < count;
       i++)
    router_release ((struct store *)merge->router, entries[i].stat.id, 1);
}

static int64_t
merge_streams (const struct merge *merge, struct memfis_entry *page,
               size_t wanted)
{
  const uint32_t pieces = merge->route->folder->count;
  size_t count = 0;
  int result = 0;

  for (uint32_t piece = 0; result == 0 && piece < pieces; piece++)
    result = refill (merge, piece, merge->call->name);
  while (result == 0 && count < wanted) {
    const uint32_t piece = find_first (merge);
    struct stream *stream = &merge->streams[piece];

    if (piece == pieces)
      break;
    page[count++] = stream->entries[stream->next++];
    if (stream->next == stream->count && !stream->has_ended && count < wanted)
      result = refill (merge, piece, page[count - 1].name);
  }
  for (const struct stream *stream = merge->streams;
       stream < merge->streams + pieces; stream++)
    release_entries (merge, stream->entries + stream->next,
                     stream->count - stream->next);
  if (result < 0)
    release_entries (merge, page, count);
  return result < 0 ? result : (int64_t)count;
}

int64_t
spread_list (struct router *router, const struct route *route,
             struct call *call)
{
  const size_t wanted = call->head.out_size / sizeof (struct memfis_entry);
  const uint32_t pieces = route->folder->count;
  const size_t share = wanted / pieces;
  struct merge merge = { router, route, call,
                         MIN (wanted, share + share / 4 + SPARE_ENTRIES),
                         NULL };
  struct memfis_entry *entries;
  int64_t result = -ENOMEM;

  if (!route_is_spread (route) || wanted == 0)
    return route_send (router, route, call);
  merge.streams = calloc (pieces, sizeof *merge.streams);
  entries = reallocarray (NULL, pieces * merge.step, sizeof *entries);
  if (merge.streams != NULL && entries != NULL) {
    for (uint32_t piece = 0; piece < pieces; piece++)
      merge.streams[piece].entries = entries + piece * merge.step;
    result = merge_streams (&merge, call->out, wanted);
  }
  free (entries);
  free (merge.streams);
  return result;
}
