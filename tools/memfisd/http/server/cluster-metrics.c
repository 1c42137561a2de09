#include "tools/memfisd/http/server/cluster-metrics.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"

struct family {
  const char *name, *help;
};

static const struct family node_families[] = {
  { "node_up", "1 while a node is running" },
  { "node_shards", "Shards that a node owns" },
  { "node_files", "Inodes in its shards" },
  { "node_memory_bytes", "RAM that their tables use" },
  { "node_memory_limit_bytes", "RAM that they may use" },
};

static const struct family shard_families[] = {
  { "shard_serving", "1 while a shard is served and takes changes" },
  { "shard_files", "Inodes in a shard" },
  { "shard_memory_bytes", "RAM that its table uses" },
  { "shard_volume_bytes", "Size of its volume; 0 if its owner is silent" },
  { "shard_free_bytes", "Bytes that its files can still take" },
  { "shard_lineage", "Times that it may have lost unsynced changes" },
};

static uint64_t
node_value (const struct memfis_node *node, size_t family)
{
  const uint64_t values[ARRAY_LENGTH (node_families)] = {
    strcmp (node->state, "absent") != 0, node->shards, node->files,
    node->memory_bytes, node->memory_limit
  };

  return values[family];
}

static uint64_t
shard_value (const struct memfis_shard *shard, size_t family)
{
  const bool is_well =
      (shard->flags & MEMFIS_SHARD_SERVED) != 0 && shard->trouble[0] == '\0';
  const uint64_t values[ARRAY_LENGTH (shard_families)] = {
    is_well,           shard->files,  shard->memory_bytes, shard->volume_bytes,
    shard->free_bytes, shard->lineage
  };

  return values[family];
}

static void
add_head (struct buffer *out, const struct family *family)
{
  buffer_format (out, "# HELP memfis_%s %s\n# TYPE memfis_%s gauge\n",
                 family->name, family->help, family->name);
}

static void
add_node_label (struct buffer *out, const char *address)
{
  buffer_add_text (out, "node=\"");
  for (; *address != '\0'; address++)
    buffer_add (
        out,
        *address > ' ' && strchr ("\"\\", *address) == NULL ? address : "_", 1);
  buffer_add_text (out, "\"");
}

static void
add_nodes (struct buffer *out, const struct survey *survey)
{
  for (size_t f = 0; f < ARRAY_LENGTH (node_families); f++) {
    add_head (out, &node_families[f]);
    for (size_t i = 0; i < survey->node_count; i++) {
      buffer_format (out, "memfis_%s{", node_families[f].name);
      add_node_label (out, survey->nodes[i].address);
      buffer_format (out, "} %" PRIu64 "\n", node_value (&survey->nodes[i], f));
    }
  }
}

static void
add_shards (struct buffer *out, const struct survey *survey)
{
  for (size_t f = 0; f < ARRAY_LENGTH (shard_families); f++) {
    add_head (out, &shard_families[f]);
    for (size_t i = 0; i < survey->shard_count; i++)
      buffer_format (out, "memfis_%s{shard=\"%zu\"} %" PRIu64 "\n",
                     shard_families[f].name, i,
                     shard_value (&survey->shards[i], f));
  }
  add_head (out, &(struct family){ "shard_owner", "1 for a shard's owner" });
  for (size_t i = 0; i < survey->shard_count; i++)
    if (survey->shards[i].node[0] != '\0') {
      buffer_format (out, "memfis_shard_owner{shard=\"%zu\",", i);
      add_node_label (out, survey->shards[i].node);
      buffer_add_text (out, "} 1\n");
    }
}

void
cluster_metrics_describe (struct front_cluster *cluster, struct buffer *out)
{
  struct survey *survey = cluster->survey (cluster, NULL);

  if (survey == NULL) {
    out->failed = true;
    return;
  }
  add_head (out, &(struct family){ "cluster_epoch",
                                   "Changes to the map that this node knows" });
  buffer_format (out, "memfis_cluster_epoch %" PRIu64 "\n", survey->epoch);
  add_nodes (out, survey);
  add_shards (out, survey);
  free (survey);
}
