#include "tools/memfisd/cluster/map-text.h"

#include <errno.h>
#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"

#define MAP_FORMAT 1
#define ID_DIGITS 16

static const char *const state_names[] = {
  [FOLDER_READY] = "ready",
  [FOLDER_ADDING] = "adding",
  [FOLDER_UNDOING] = "undoing",
};

/* Names are bytes, and JSON has only Unicode. */
static json_t *
encode_text (const char *text)
{
  char escaped[3 * MEMFIS_PATH_MAX + 1], *end = escaped;

  for (const unsigned char *next = (const void *)text; *next != '\0'; next++)
    if (*next < ' ' || *next > '~' || *next == '%')
      end += sprintf (end, "%%%02X", *next);
    else
      *end++ = (char)*next;
  return json_stringn (escaped, (size_t)(end - escaped));
}

static bool
decode_hex (const char *text, size_t length, uint64_t *number)
{
  char digits[ID_DIGITS + 1] = "";

  if (strspn (text, "0123456789abcdefABCDEF") < length)
    return false;
  *number = strtoull (memcpy (digits, text, length), NULL, 16);
  return true;
}

static bool
decode_text (const char *text, char *out, size_t size)
{
  for (size_t length = 0; length < size; length++) {
    uint64_t byte = (unsigned char)*text++;

    if (byte == '%') {
      if (!decode_hex (text, 2, &byte) || byte == 0)
        return false;
      text += 2;
    }
    out[length] = (char)byte;
    if (byte == 0)
      return true;
  }
  return false;
}

static json_t *
encode_id (uint64_t id)
{
  return json_sprintf ("%016" PRIx64, id);
}

static bool
decode_id (const char *text, uint64_t *id)
{
  return decode_hex (text, ID_DIGITS, id) && text[ID_DIGITS] == '\0';
}

static bool
decode_count (json_int_t number, uint64_t *count)
{
  *count = (uint64_t)number;
  return number >= 0;
}

static json_t *
encode_place (const struct map *map, int node)
{
  return encode_text (node == NOBODY ? "" : map->nodes[node].address);
}

static bool
decode_place (const struct map *map, const char *text, int *node)
{
  char address[CLUSTER_ADDRESS_SIZE];

  if (!decode_text (text, address, sizeof address))
    return false;
  *node = map_find_address (map, address);
  return *node != NOBODY || address[0] == '\0';
}

/* Takes the references.  Returns LIST, or NULL if memory ran out. */
static json_t *
append (json_t *list, json_t *item)
{
  if (json_array_append_new (list, item) == 0)
    return list;
  json_decref (list);
  return NULL;
}

static json_t *
encode_node (const struct map_node *node)
{
  return json_pack ("{so so sI sb}", "address", encode_text (node->address),
                    "id", encode_id (node->id), "memory_limit",
                    (json_int_t)node->memory_limit, "leaving",
                    node->is_leaving);
}

static bool
decode_node (struct map *map, json_t *item)
{
  struct map_node node = { 0 };
  const char *address, *id;
  json_int_t limit;
  int is_leaving;

  if (map->node_count == CLUSTER_NODE_LIMIT ||
      json_unpack (item, "{ss ss sI sb}", "address", &address, "id", &id,
                   "memory_limit", &limit, "leaving", &is_leaving) < 0 ||
      !decode_text (address, node.address, sizeof node.address) ||
      node.address[0] == '\0' ||
      map_find_address (map, node.address) != NOBODY ||
      !decode_id (id, &node.id) || !decode_count (limit, &node.memory_limit))
    return false;
  node.is_leaving = is_leaving;
  map->nodes[map->node_count++] = node;
  return true;
}

static json_t *
encode_shard (const struct map *map, const struct map_shard *shard)
{
  return json_pack (
      "{so sb sI so so so sI sb sb sI sI so so}", "volume",
      encode_text (shard->volume), "joined", shard->is_joined, "new_size",
      (json_int_t)shard->new_size, "owner", encode_place (map, shard->owner),
      "next", encode_place (map, shard->next), "tenure",
      encode_id (shard->tenure), "lineage", (json_int_t)shard->lineage,
      "serving", shard->is_serving, "dropped", shard->is_dropped, "files",
      (json_int_t)shard->files, "memory", (json_int_t)shard->memory, "trouble",
      encode_text (shard->trouble), "refusal", encode_text (shard->refusal));
}

static bool
decode_shard (const struct map *map, struct map_shard *shard, json_t *item)
{
  const char *volume, *owner, *next, *tenure, *trouble, *refusal;
  json_int_t new_size, lineage, files, memory;
  int is_joined, is_serving, is_dropped;
  struct image_name name;

  if (json_unpack (item, "{ss sb sI ss ss ss sI sb sb sI sI ss ss}", "volume",
                   &volume, "joined", &is_joined, "new_size", &new_size,
                   "owner", &owner, "next", &next, "tenure", &tenure, "lineage",
                   &lineage, "serving", &is_serving, "dropped", &is_dropped,
                   "files", &files, "memory", &memory, "trouble", &trouble,
                   "refusal", &refusal) < 0)
    return false;
  shard->is_joined = is_joined;
  shard->is_serving = is_serving;
  shard->is_dropped = is_dropped;
  return decode_text (volume, shard->volume, sizeof shard->volume) &&
         image_name_parse (&name, shard->volume, NULL) == 0 &&
         decode_count (new_size, &shard->new_size) &&
         decode_place (map, owner, &shard->owner) &&
         decode_place (map, next, &shard->next) &&
         decode_id (tenure, &shard->tenure) &&
         decode_count (lineage, &shard->lineage) &&
         decode_count (files, &shard->files) &&
         decode_count (memory, &shard->memory) &&
         decode_text (trouble, shard->trouble, sizeof shard->trouble) &&
         decode_text (refusal, shard->refusal, sizeof shard->refusal);
}

static json_t *
encode_folder (const struct map *map, const struct map_folder *folder)
{
  json_t *shards = json_array ();

  for (uint32_t i = 0; i < folder->count; i++)
    shards =
        append (shards, encode_shard (map, &map->shards[folder->first + i]));
  return json_pack ("{so ss so so}", "path", encode_text (folder->path),
                    "state", state_names[folder->state], "adder",
                    encode_id (folder->adder), "shards", shards);
}

static bool
decode_state (const char *text, enum folder_state *state)
{
  for (size_t i = 0; i < ARRAY_LENGTH (state_names); i++)
    if (strcmp (text, state_names[i]) == 0) {
      *state = (enum folder_state)i;
      return true;
    }
  return false;
}

static bool
decode_folder (struct map *map, json_t *item)
{
  const bool is_root = map->folder_count == 0;
  const char *path, *state, *adder;
  struct map_folder *folder;
  json_t *shards;
  size_t count;

  if (json_unpack (item, "{ss ss ss so}", "path", &path, "state", &state,
                   "adder", &adder, "shards", &shards) < 0 ||
      (!is_root && map->folders[map->folder_count - 1].state != FOLDER_READY))
    return false;
  count = json_array_size (shards);
  if (count == 0 ||
      count > (is_root ? 1 : CLUSTER_SHARD_LIMIT - map->shard_count))
    return false;
  folder = map_add_folder (map, "", (uint32_t)count);
  for (size_t i = 0; i < count; i++)
    if (!decode_shard (map, &map->shards[folder->first + i],
                       json_array_get (shards, i)))
      return false;
  return decode_text (path, folder->path, sizeof folder->path) &&
         is_root == (folder->path[0] == '\0') &&
         decode_state (state, &folder->state) &&
         (!is_root || folder->state == FOLDER_READY) &&
         decode_id (adder, &folder->adder);
}

char *
map_encode (const struct map *map)
{
  json_t *nodes = json_array (), *folders = json_array (), *whole;
  char *text;

  for (int i = 0; i < map->node_count; i++)
    nodes = append (nodes, encode_node (&map->nodes[i]));
  for (uint32_t i = 0; i < map->folder_count; i++)
    folders = append (folders, encode_folder (map, &map->folders[i]));
  whole =
      json_pack ("{si sI so ss sI sb so so}", "format", MAP_FORMAT, "epoch",
                 (json_int_t)map->epoch, "id", encode_id (map->id), "key_print",
                 map->key_print, "takeover_after_ns", (json_int_t)map->grace,
                 "sync", map->is_sync, "nodes", nodes, "folders", folders);
  text = json_dumps (whole, JSON_COMPACT);
  json_decref (whole);
  return text;
}

static bool
decode_whole (struct map *map, json_t *whole)
{
  const char *id, *key_print;
  json_t *nodes, *folders;
  json_int_t epoch, grace;
  int is_sync;

  if (json_unpack (whole, "{sI ss ss sI sb so so}", "epoch", &epoch, "id", &id,
                   "key_print", &key_print, "takeover_after_ns", &grace, "sync",
                   &is_sync, "nodes", &nodes, "folders", &folders) < 0 ||
      epoch <= 0 || grace < SECOND || !decode_id (id, &map->id) ||
      !decode_text (key_print, map->key_print, sizeof map->key_print))
    return false;
  map->epoch = (uint64_t)epoch;
  map->grace = grace;
  map->is_sync = is_sync;
  map->node_count = 0;
  map->folder_count = map->shard_count = 0;
  for (size_t i = 0; i < json_array_size (nodes); i++)
    if (!decode_node (map, json_array_get (nodes, i)))
      return false;
  for (size_t i = 0; i < json_array_size (folders); i++)
    if (!decode_folder (map, json_array_get (folders, i)))
      return false;
  return map->folder_count > 0;
}

int
map_decode (struct map *map, const char *text, size_t length,
            struct error *error)
{
  json_t *whole = json_loadb (text, length, 0, NULL);
  const json_int_t format =
      json_integer_value (json_object_get (whole, "format"));
  const bool is_sound = format == MAP_FORMAT && decode_whole (map, whole);

  json_decref (whole);
  if (format > MAP_FORMAT)
    return error_set (error, ENOTSUP,
                      "the cluster's map has format %lld, which needs a later "
                      "release of MEMFiS",
                      format);
  return is_sound ? 0
                  : error_set (error, EBADMSG, "the cluster's map is damaged");
}
