/* Commands for the shards of a cluster. */

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "engine/base/takeover.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/output/show.h"
#include "tools/memfisctl/value.h"

#define COLUMN_WIDTH 10

struct listing {
  struct memfis_node nodes[MEMFIS_NODE_MAX];
  struct memfis_shard shards[MEMFIS_SHARD_MAX];
  ssize_t node_count, shard_count;
  int address_width;
};

static void
set_name_or_null (json_t *object, const char *key, const char *name)
{
  if (name[0] != '\0')
    set_name (object, key, name);
  else
    json_object_set_new (object, key, json_null ());
}

static json_t *
describe_node (const struct memfis_node *node)
{
  json_t *item = must (json_object ());

  set_name (item, "address", node->address);
  set_name (item, "state", node->state);
  json_object_set_new (item, "is_this",
                       json_boolean (node->flags & MEMFIS_NODE_THIS));
  set_number (item, "shards", node->shards);
  set_number (item, "files", node->files);
  set_number (item, "memory_bytes", node->memory_bytes);
  set_number (item, "memory_limit_bytes", node->memory_limit);
  return item;
}

static json_t *
describe_shard (const struct memfis_shard *shard)
{
  json_t *item = must (json_object ());

  set_number (item, "shard", shard->shard);
  set_name_or_null (item, "path", shard->path);
  set_number (item, "part", shard->part);
  set_number (item, "parts", shard->parts);
  set_name (item, "state", shard->state);
  set_name_or_null (item, "node", shard->node);
  set_name_or_null (item, "next_node", shard->next_node);
  set_name_or_null (item, "volume", shard->volume);
  set_number (item, "lineage", shard->lineage);
  set_number (item, "files", shard->files);
  set_number (item, "memory_bytes", shard->memory_bytes);
  set_number (item, "volume_bytes", shard->volume_bytes);
  set_number (item, "free_bytes", shard->free_bytes);
  set_name_or_null (item, "trouble", shard->trouble);
  return item;
}

static void
print_json (const struct listing *listing)
{
  json_t *nodes = must (json_array ()), *shards = must (json_array ());

  for (ssize_t i = 0; i < listing->node_count; i++)
    json_array_append_new (nodes, describe_node (&listing->nodes[i]));
  for (ssize_t i = 0; i < listing->shard_count; i++)
    json_array_append_new (shards, describe_shard (&listing->shards[i]));
  show_json (must (json_pack ("{so so}", "nodes", nodes, "shards", shards)));
}

static void
print_address (const struct listing *listing, const char *address)
{
  show_name (address[0] != '\0' ? address : "-");
  printf ("%*s", listing->address_width - MAX ((int)strlen (address), 1), "");
}

static void
print_node (const struct listing *listing, const struct memfis_node *node)
{
  print_address (listing, node->address);
  printf ("  %-7s %6" PRIu32 " %12" PRIu64 " ", node->state, node->shards,
          node->files);
  show_size (node->memory_bytes, COLUMN_WIDTH);
  putchar (' ');
  show_size (node->memory_limit, COLUMN_WIDTH);
  puts (node->flags & MEMFIS_NODE_THIS ? "  (this one)" : "");
}

static void
print_remark (const char *title, const char *text)
{
  if (text[0] == '\0')
    return;
  printf ("       %s", title);
  show_name (text);
  putchar ('\n');
}

static void
print_shard (const struct listing *listing, const struct memfis_shard *shard)
{
  printf ("%5" PRIu32 "  ", shard->shard);
  print_address (listing, shard->node);
  printf ("  %-7s %12" PRIu64 " ", shard->state, shard->files);
  show_size (shard->memory_bytes, COLUMN_WIDTH);
  putchar (' ');
  if (shard->volume_bytes != 0)
    show_size (shard->free_bytes, COLUMN_WIDTH);
  else
    printf ("%*s", COLUMN_WIDTH, "-");
  printf ("  ");
  show_name (shard->path[0] != '\0' ? shard->path : "-");
  if (shard->parts > 1)
    printf (" (%" PRIu32 " of %" PRIu32 ")", shard->part + 1, shard->parts);
  putchar ('\n');
  print_remark ("to go to ", shard->next_node);
  print_remark ("", shard->trouble);
}

static void
print_tables (struct listing *listing)
{
  listing->address_width = (int)strlen ("Node");
  for (ssize_t i = 0; i < listing->node_count; i++)
    listing->address_width =
        MAX (listing->address_width, (int)strlen (listing->nodes[i].address));
  printf ("%-*s  %-7s %6s %12s %*s %*s\n", listing->address_width, "Node",
          "State", "Shards", "Files", COLUMN_WIDTH, "RAM", COLUMN_WIDTH,
          "Limit");
  for (ssize_t i = 0; i < listing->node_count; i++)
    print_node (listing, &listing->nodes[i]);
  printf ("\nShard  %-*s  %-7s %12s %*s %*s  Folder\n", listing->address_width,
          "Node", "State", "Files", COLUMN_WIDTH, "RAM", COLUMN_WIDTH, "Free");
  for (ssize_t i = 0; i < listing->shard_count; i++)
    print_shard (listing, &listing->shards[i]);
}

static int
run_list (struct call *call)
{
  static struct listing listing;
  struct memfis *store = call_store (call);

  listing.node_count = memfis_nodes (store, listing.nodes, MEMFIS_NODE_MAX);
  if (listing.node_count >= 0)
    listing.shard_count =
        memfis_shards (store, listing.shards, MEMFIS_SHARD_MAX);
  if (listing.node_count < 0 || listing.shard_count < 0)
    return fail ("cannot list the shards: %s", memfis_error (store));
  if (call_has (call, "json"))
    print_json (&listing);
  else
    print_tables (&listing);
  return EXIT_SUCCESS;
}

static int
run_add (struct call *call)
{
  const char *path = call->operands[0], *spread = call_value (call, "spread");
  const struct memfis_shard_options options = {
    .spread = spread != NULL ? value_number (call, spread) : 1,
    .size = value_size_flag (call, "size", 0),
    .volume = call_value (call, "volume"),
  };
  struct image_name name;
  struct error error;

  if (options.spread == 0 || options.spread >= MEMFIS_SHARD_MAX)
    call_misuse (call, "--spread must be from 1 to %d", MEMFIS_SHARD_MAX - 1);
  if (call_has (call, "size") && options.size == 0)
    call_misuse (call, "--size must not be 0");
  if (options.volume != NULL && (spread != NULL || options.size != 0))
    call_misuse (call, "--volume does not go with --spread or --size: a store "
                       "that joins is one shard, and keeps its size");
  if (options.volume != NULL &&
      image_name_parse (&name, options.volume, &error) < 0)
    call_misuse (call, "%s", error.text);
  if (memfis_shard_add (call_store (call), path, &options) < 0)
    return fail ("cannot give %s a shard: %s", path,
                 memfis_error (call->store));
  return EXIT_SUCCESS;
}

static int
run_move (struct call *call)
{
  const uint32_t shard = value_number (call, call->operands[0]);

  if (memfis_shard_move (call_store (call), shard, call->operands[1]) < 0)
    return fail ("cannot move shard %" PRIu32 ": %s", shard,
                 memfis_error (call->store));
  return EXIT_SUCCESS;
}

static const struct command commands[] = {
  {
      .name = "shard add",
      .operands = "PATH",
      .summary = "Give a new or empty folder shards of its own",
      .details = "Each shard is an RBD image, and goes to the node that has "
                 "the fewest.  A folder keeps its shards for good.  Only for "
                 "the store's owner and root.",
      .examples = "memfisctl shard add /photos --size 1T\n"
                  "memfisctl shard add /cache --spread 8\n"
                  "memfisctl shard add /old --volume rbd:memfis/old",
      .flags = { { "spread", 0, "N",
                   "deal its entries over N shards, by name" },
                 { "size", 0, "SIZE",
                   "of each image (default: memfisd's --size)" },
                 { "volume", 0, "IMAGE",
                   "let the stopped store on rbd:POOL/IMAGE join there" } },
      .run = run_add,
  },
  {
      .name = "shard list",
      .summary = "Show the nodes and shards, with their files and RAM",
      .examples = "memfisctl shard list",
      .flags = { JSON_FLAG },
      .run = run_list,
  },
  {
      .name = "shard move",
      .operands = "SHARD NODE",
      .summary = "Hand a shard to another node",
      .details = "Copies no data, and returns once NODE serves it.  Requests "
                 "wait meanwhile.  Only for the store's owner and root.",
      .examples = "memfisctl shard move 3 10.0.0.2:7420",
      .run = run_move,
  },
};

const struct command_group shard_commands = { "Clusters", commands,
                                              ARRAY_LENGTH (commands) };
