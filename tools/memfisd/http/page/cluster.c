/* The route that tells of a cluster's nodes and shards. */

#include <errno.h>
#include <stdlib.h>

#include "tools/memfisd/front-cluster.h"
#include "tools/memfisd/http/page/page.h"
#include "tools/memfisd/http/server/reply.h"

static json_t *
text_or_null (const char *text)
{
  struct buffer unicode = { 0 };
  json_t *value;

  if (text[0] == '\0')
    return json_null ();
  buffer_add_unicode (&unicode, text);
  value = unicode.failed ? NULL : json_string (unicode.data);
  buffer_free (&unicode);
  return value;
}

static json_t *
describe_node (const struct memfis_node *node)
{
  return json_pack ("{so ss sb sI sI sI sI}", "address",
                    text_or_null (node->address), "state", node->state,
                    "is_this", (node->flags & MEMFIS_NODE_THIS) != 0, "shards",
                    (json_int_t)node->shards, "files", (json_int_t)node->files,
                    "memory_bytes", (json_int_t)node->memory_bytes,
                    "memory_limit_bytes", (json_int_t)node->memory_limit);
}

static json_t *
describe_shard (const struct memfis_shard *shard)
{
  return json_pack (
      "{sI so sI sI ss so so so sI sI sI sI sI so}", "shard",
      (json_int_t)shard->shard, "path", text_or_null (shard->path), "part",
      (json_int_t)shard->part, "parts", (json_int_t)shard->parts, "state",
      shard->state, "node", text_or_null (shard->node), "next_node",
      text_or_null (shard->next_node), "volume", text_or_null (shard->volume),
      "lineage", (json_int_t)shard->lineage, "files", (json_int_t)shard->files,
      "memory_bytes", (json_int_t)shard->memory_bytes, "volume_bytes",
      (json_int_t)shard->volume_bytes, "free_bytes",
      (json_int_t)shard->free_bytes, "trouble", text_or_null (shard->trouble));
}

/* NULL if memory ran out. */
static json_t *
describe_survey (const struct survey *survey)
{
  json_t *nodes = json_array (), *shards = json_array (), *whole;
  int failures = 0;

  for (size_t i = 0; i < survey->node_count; i++)
    failures |=
        json_array_append_new (nodes, describe_node (&survey->nodes[i]));
  for (size_t i = 0; i < survey->shard_count; i++)
    failures |=
        json_array_append_new (shards, describe_shard (&survey->shards[i]));
  whole = json_pack ("{so so}", "nodes", nodes, "shards", shards);
  if (failures == 0)
    return whole;
  json_decref (whole);
  return NULL;
}

static void
report_cluster (struct request *request)
{
  struct front_cluster *cluster = request->server->cluster;
  struct survey *survey;

  if (cluster == NULL) {
    reply_line (request, MHD_HTTP_NOT_FOUND, "this store is no cluster");
    return;
  }
  survey = cluster->survey (cluster, request->user);
  reply_json (request, survey != NULL ? describe_survey (survey) : NULL);
  free (survey);
}

const struct handler cluster_handler = { .run = report_cluster };
