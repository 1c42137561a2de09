/* The requests that concern a cluster's nodes and shards. */

#include "tools/memfisd/control/operations.h"

#include <stdlib.h>

static int
refuse_plain_store (struct session *session, struct request *request)
{
  struct error error;

  error_set (&error, ENOTSUP,
             "this store is no cluster; see memfisd's --cluster");
  return reply_error (session, request, &error);
}

/* Returns how many, or -ENOTCONN. */
static int64_t
reply_with_items (struct session *session, struct request *request,
                  const void *items, size_t count, size_t item_size)
{
  const size_t total = MIN (count, request->head.count) * item_size;

  for (size_t done = 0; done < total; done += WIRE_DATA_LIMIT) {
    if (done > 0)
      reply_continue (session, request);
    if (reply_copy (session, request, (const char *)items + done,
                    MIN (total - done, WIRE_DATA_LIMIT)) < 0)
      return -ENOTCONN;
  }
  return (int64_t)(total / item_size);
}

int64_t
serve_survey (struct session *session, struct request *request)
{
  struct front_cluster *cluster = session->shared->host->cluster;
  struct survey *survey;
  int64_t result;

  if (cluster == NULL)
    return refuse_plain_store (session, request);
  survey = cluster->survey (cluster, &session->user);
  if (survey == NULL)
    return -ENOMEM;
  result = request->head.operation == WIRE_NODES
               ? reply_with_items (session, request, survey->nodes,
                                   survey->node_count, sizeof *survey->nodes)
               : reply_with_items (session, request, survey->shards,
                                   survey->shard_count, sizeof *survey->shards);
  free (survey);
  return result;
}

int64_t
serve_shard_of (struct session *session, struct request *request)
{
  struct front_cluster *cluster = session->shared->host->cluster;
  struct memfis_shard shard;
  int result;

  if (cluster == NULL)
    return refuse_plain_store (session, request);
  result = cluster->find_shard (cluster, &request->at, &shard);
  return result < 0 ? result
                    : reply_copy (session, request, &shard, sizeof shard);
}

int64_t
serve_shard_add (struct session *session, struct request *request)
{
  struct front_cluster *cluster = session->shared->host->cluster;
  const struct memfis_shard_options options = {
    .spread = request->head.mode,
    .size = request->head.count,
    .volume = request->name[0] != '\0' ? request->name : NULL,
  };
  struct error error;

  if (cluster == NULL)
    return refuse_plain_store (session, request);
  return cluster->add (cluster, &request->at, &options, &error) < 0
             ? reply_error (session, request, &error)
             : 0;
}

int64_t
serve_shard_move (struct session *session, struct request *request)
{
  struct front_cluster *cluster = session->shared->host->cluster;
  struct error error;

  if (cluster == NULL)
    return refuse_plain_store (session, request);
  return cluster->move (cluster, &session->user, request->head.count,
                        request->name, &error) < 0
             ? reply_error (session, request, &error)
             : 0;
}
