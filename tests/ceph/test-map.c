/* The map of a cluster: how it is stored, and who gets which shard. */

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/engine/check.h"
#include "tools/memfisd/cluster/map-text.h"
#include "tools/memfisd/cluster/placement.h"

static struct map map, copy;

static int
add_node (uint64_t memory_limit)
{
  struct map_node *node = &map.nodes[map.node_count];

  *node = (struct map_node){ .id = UINT64_MAX - (uint64_t)map.node_count,
                             .memory_limit = memory_limit,
                             .is_present = true };
  sprintf (node->address, "[::1]:%d", 7000 + map.node_count);
  return map.node_count++;
}

/* A root and one more folder, with COUNT shards of MEMORY bytes in all. */
static void
begin (uint32_t count, uint64_t memory)
{
  memset (&map, 0, sizeof map);
  map.epoch = 1;
  map.grace = TAKEOVER_DEFAULT;
  map_add_folder (&map, "", 1);
  map_add_folder (&map, "a", count - 1);
  for (uint32_t i = 0; i < count; i++) {
    sprintf (map.shards[i].volume, "rbd:pool/name.%u", i);
    map.shards[i].memory = memory;
  }
}

/* Does what the keepers would. */
static void
obey (void)
{
  for (uint32_t i = 0; i < map.shard_count; i++) {
    struct map_shard *shard = &map.shards[i];

    if (shard->next != NOBODY)
      shard->owner = shard->next;
    shard->next = NOBODY;
    shard->tenure = shard->owner != NOBODY;
  }
}

/* How many shards name NODE in each way. */
struct roles {
  int owner, next, heir;
};

static struct roles
roles_of (int node)
{
  struct roles roles = { 0 };

  for (uint32_t i = 0; i < map.shard_count; i++) {
    roles.owner += map.shards[i].owner == node;
    roles.next += map.shards[i].next == node;
    roles.heir += map.shards[i].heir == node;
  }
  return roles;
}

static int
decode (const char *text)
{
  return map_decode (&copy, text, strlen (text), NULL);
}

static void
keeps_every_byte_of_a_path (void **state)
{
  char *text, *again;

  (void)state;
  begin (CLUSTER_SHARD_LIMIT, 100);
  while (map.node_count < CLUSTER_NODE_LIMIT)
    add_node (GIB);
  placement_settle (&map);
  for (size_t i = 0; i < MEMFIS_PATH_MAX; i++)
    map.folders[1].path[i] = (char)(1 + i % 255);
  map.shards[3].next = 31;
  map.shards[3].tenure = UINT64_MAX;
  text = map_encode (&map);
  assert_int_equal (decode (text), 0);
  assert_string_equal (copy.folders[1].path, map.folders[1].path);
  assert_int_equal (copy.shards[3].next, 31);
  assert_true (copy.shards[3].tenure == UINT64_MAX);
  again = map_encode (&copy);
  assert_string_equal (again, text);
  free (again);
  free (text);
}

static void
refuses_damage_and_later_formats (void **state)
{
  uint32_t seed = 1, refused = 0;
  size_t length;
  char *text;

  (void)state;
  begin (4, 100);
  add_node (GIB);
  placement_settle (&map);
  text = map_encode (&map);
  length = strlen (text);
  assert_int_equal (decode (text), 0);
  for (size_t cut = 0; cut < length; cut++)
    assert_int_equal (map_decode (&copy, text, cut, NULL), -EBADMSG);
  for (size_t at = 0; at < length; at++) {
    const char old = text[at];

    text[at] = "%\"-09{[x"[rand_r (&seed) % 8];
    if (decode (text) < 0)
      refused++;
    else
      assert_in_range (copy.shards[3].owner + 1, 0, copy.node_count);
    text[at] = old;
  }
  assert_true (refused > length / 2);
  assert_int_equal (decode ("{\"format\": 2}"), -ENOTSUP);
  free (text);
}

static void
each_new_node_takes_its_share (void **state)
{
  (void)state;
  begin (12, 1);
  for (int count = 1; count <= 13; count++) {
    const int node = add_node (GIB);

    placement_settle (&map);
    placement_take_share (&map, node);
    /* No shard moves between the others. */
    assert_int_equal (roles_of (node).next + roles_of (NOBODY).next, 12);
    obey ();
    for (int i = 0; i < count; i++)
      assert_in_range (roles_of (i).owner, 12 / count,
                       divide_up (12, (uint64_t)count));
  }
}

static void
heirs_share_what_fits (void **state)
{
  (void)state;
  begin (8, 100);
  add_node (800);
  placement_settle (&map);
  obey ();
  add_node (100);
  add_node (500);
  placement_find_heirs (&map);
  assert_int_equal (roles_of (1).heir, 1);
  assert_int_equal (roles_of (2).heir, 5);
  assert_int_equal (roles_of (NOBODY).heir, 2);

  /* They go on watching the same shards once the owner's lease has lapsed. */
  map_copy (&copy, &map);
  map.nodes[0].is_present = false;
  assert_false (placement_settle (&map));
  placement_find_heirs (&map);
  assert_memory_equal (map.shards, copy.shards, 8 * sizeof *map.shards);
}

static void
two_deaths_do_not_overfill_a_node (void **state)
{
  (void)state;
  begin (6, 100);
  for (int i = 0; i < 3; i++)
    add_node (500);
  placement_settle (&map);
  obey ();
  map.nodes[0].is_present = map.nodes[1].is_present = false;
  placement_find_heirs (&map);
  assert_int_equal (roles_of (2).heir, 3);
}

static void
a_move_to_a_node_that_has_gone_is_called_off (void **state)
{
  (void)state;
  begin (6, 1);
  for (int i = 0; i < 3; i++)
    add_node (GIB);
  placement_settle (&map);
  obey ();
  map.nodes[0].is_leaving = true;
  placement_drain (&map, 0);
  assert_int_equal (roles_of (1).next, 1);
  assert_int_equal (roles_of (2).next, 1);
  map.nodes[1].is_present = false;
  assert_true (placement_settle (&map));
  assert_int_equal (roles_of (1).next, 0);
  assert_int_equal (roles_of (1).owner, 2);
}

static void
a_node_that_is_back_before_the_takeover_gets_a_share (void **state)
{
  (void)state;
  begin (6, 1);
  for (int i = 0; i < 3; i++)
    add_node (GIB);
  placement_settle (&map);
  obey ();
  placement_find_heirs (&map);
  for (uint32_t i = 0; i < map.shard_count; i++)
    if (map.shards[i].owner == 2)
      placement_concede (&map, i, map.shards[i].heir);
  assert_int_equal (roles_of (2).owner, 0);
  obey ();
  for (int i = 0; i < 3; i++)
    assert_int_equal (roles_of (i).owner, 2);
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test (keeps_every_byte_of_a_path),
    cmocka_unit_test (refuses_damage_and_later_formats),
    cmocka_unit_test (each_new_node_takes_its_share),
    cmocka_unit_test (heirs_share_what_fits),
    cmocka_unit_test (two_deaths_do_not_overfill_a_node),
    cmocka_unit_test (a_node_that_is_back_before_the_takeover_gets_a_share),
    cmocka_unit_test (a_move_to_a_node_that_has_gone_is_called_off),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
