/* Reports on the store as a whole: df and stats. */

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/memfisctl/command.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/commands/plugin.h"
#include "tools/memfisctl/output/show.h"

#define COLUMN_WIDTH 11

struct space {
  uint64_t used, data, waste;
};

static struct space
space_of (const struct memfis_class_usage *classes, size_t count)
{
  struct space space = { 0 };

  for (size_t i = 0; i < count; i++) {
    space.used += classes[i].used_blocks * classes[i].block_size;
    space.data += classes[i].data_bytes;
  }
  space.waste = space.used - MIN (space.data, space.used);
  return space;
}

static double
percent (uint64_t part, uint64_t whole)
{
  return whole > 0 ? 100 * (double)part / (double)whole : 0;
}

static void
set_space (json_t *object, struct space space)
{
  set_number (object, "used_bytes", space.used);
  set_number (object, "data_bytes", space.data);
  set_number (object, "waste_bytes", space.waste);
}

static void
print_usage_as_json (const struct memfis_usage *usage,
                     const struct memfis_info *info)
{
  json_t *report = must (json_object ()), *classes = must (json_array ());

  json_object_set_new (report, "volume_id",
                       json_sprintf ("%016" PRIx64, info->volume_id));
  json_object_set_new (report, "writable", json_boolean (info->health == 0));
  set_number (report, "volume_bytes", usage->volume_bytes);
  set_number (report, "free_bytes", usage->free_bytes);
  set_number (report, "table_bytes", usage->table_bytes);
  set_space (report, space_of (usage->classes, usage->class_count));
  set_number (report, "files", usage->files);
  set_number (report, "free_files", usage->free_files);
  set_number (report, "memory_bytes", usage->memory_bytes);
  set_number (report, "memory_limit_bytes", usage->memory_limit);
  set_number (report, "zone_size", usage->zone_size);
  set_number (report, "zones", usage->zones);
  set_number (report, "free_zones", usage->free_zones);
  for (size_t i = 0; i < usage->class_count; i++) {
    const struct memfis_class_usage *class = &usage->classes[i];
    json_t *row = must (json_object ());

    set_number (row, "block_size", class->block_size);
    set_number (row, "zones", class->zones);
    set_number (row, "blocks", class->blocks);
    set_number (row, "used_blocks", class->used_blocks);
    set_space (row, space_of (class, 1));
    json_array_append_new (classes, row);
  }
  json_object_set_new (report, "classes", classes);
  show_json (report);
}

static void
print_space (struct space space)
{
  show_size (space.used, COLUMN_WIDTH);
  show_size (space.data, COLUMN_WIDTH);
  show_size (space.waste, COLUMN_WIDTH);
  printf (" %5.1f%%\n", percent (space.waste, space.used));
}

static void
print_share (const char *label, uint64_t bytes, uint64_t whole)
{
  printf ("%-7s", label);
  show_size (bytes, COLUMN_WIDTH);
  printf (" %5.1f%%\n", percent (bytes, whole));
}

static void
print_usage (const struct memfis_usage *usage, const struct memfis_info *info)
{
  const struct space all = space_of (usage->classes, usage->class_count);
  char size[SIZE_TEXT_SIZE];

  printf ("%-7s", "Volume");
  show_size (usage->volume_bytes, COLUMN_WIDTH);
  printf ("  in %" PRIu64 " zones of %s, %" PRIu64 " of them empty\n",
          usage->zones, size_format (usage->zone_size, size),
          usage->free_zones);
  print_share ("Used", all.used, usage->volume_bytes);
  print_share ("Free", usage->free_bytes, usage->volume_bytes);
  print_share ("Tables", usage->table_bytes, usage->volume_bytes);
  printf ("%-7s%*" PRIu64 "\n", "Files", COLUMN_WIDTH, usage->files);
  if (usage->memory_limit > 0) {
    printf ("%-7s", "RAM");
    show_size (usage->memory_bytes, COLUMN_WIDTH);
    printf ("  of %s, with room for about %" PRIu64 " more files\n",
            size_format (usage->memory_limit, size), usage->free_files);
  }
  if (info->health != 0)
    printf ("The store is read-only: %s\n", strerror ((int)info->health));

  printf ("\n%9s %7s %11s %11s%*s%*s%*s\n", "Class", "Zones", "Blocks",
          "In use", COLUMN_WIDTH, "Used", COLUMN_WIDTH, "Data", COLUMN_WIDTH,
          "Waste");
  for (size_t i = 0; i < usage->class_count; i++) {
    const struct memfis_class_usage *class = &usage->classes[i];

    show_size (class->block_size, 9);
    printf (" %7" PRIu64 " %11" PRIu64 " %11" PRIu64, class->zones,
            class->blocks, class->used_blocks);
    print_space (space_of (class, 1));
  }
  printf ("%9s%32s", "All", "");
  print_space (all);
}

static int
run_df (struct call *call)
{
  struct memfis_usage usage;
  struct memfis_info info;

  if (memfis_usage (call_store (call), &usage) < 0 ||
      memfis_info (call->store, &info) < 0)
    return fail_in_store ("cannot get the usage", errno);
  (call_has (call, "json") ? print_usage_as_json : print_usage) (&usage, &info);
  return EXIT_SUCCESS;
}

static uint64_t
number_in (const json_t *object, const char *key)
{
  return (uint64_t)json_integer_value (json_object_get (object, key));
}

static void
print_tally (const char *label, const json_t *tally)
{
  printf ("  %-10s %10" PRIu64, label, number_in (tally, "reads"));
  show_size (number_in (tally, "read_bytes"), COLUMN_WIDTH);
  printf (" %10" PRIu64, number_in (tally, "writes"));
  show_size (number_in (tally, "written_bytes"), COLUMN_WIDTH);
  printf (" %10" PRIu64 " %10.3f s\n", number_in (tally, "seeks"),
          (double)number_in (tally, "modelled_ns") / (double)SECOND);
}

static void
print_plugin (json_t *stats)
{
  const json_t *total = json_object_get (stats, "total");
  const char *class;
  json_t *tally;

  printf ("\n%-12s %10s%*s %10s%*s %10s %12s\n", "plugin", "Reads",
          COLUMN_WIDTH, "Read", "Writes", COLUMN_WIDTH, "Written", "Seeks",
          "Modelled");
  json_object_foreach (json_object_get (stats, "classes"), class, tally)
    print_tally (class, tally);
  print_tally ("journal", json_object_get (stats, "journal"));
  print_tally ("unassigned", json_object_get (stats, "unassigned"));
  print_tally ("total", total);
  printf ("  flushes %" PRIu64 ", trims %" PRIu64 ", zeroes %" PRIu64 "\n",
          number_in (total, "flushes"), number_in (total, "trims"),
          number_in (total, "zeroes"));
}

static int
run_stats (struct call *call)
{
  static struct memfis_counter counters[MEMFIS_COUNTER_MAX];
  const ssize_t count =
      memfis_counters (call_store (call), counters, ARRAY_LENGTH (counters));
  json_t *plugin;

  if (count < 0)
    return fail_in_store ("cannot get the counters", errno);
  plugin = plugin_stats (call->store);
  if (call_has (call, "json")) {
    json_t *own = must (json_object ());

    for (ssize_t i = 0; i < count; i++)
      set_number (own, counters[i].name, counters[i].value);
    show_json (json_pack ("{so so?}", "memfisd", own, "plugin", plugin));
    return EXIT_SUCCESS;
  }
  puts ("memfisd");
  for (ssize_t i = 0; i < count; i++)
    printf ("  %-24s %14" PRIu64 "  %s\n", counters[i].name, counters[i].value,
            counters[i].help);
  if (plugin != NULL)
    print_plugin (plugin);
  json_decref (plugin);
  return EXIT_SUCCESS;
}

static const struct command commands[] = {
  {
      .name = "df",
      .summary = "Show the use of space, by size class",
      .details = "Waste is the part of the blocks in use that holds no data.  "
                 "An empty zone goes to whichever class needs it.  Files "
                 "counts folders and symlinks too.",
      .examples = "memfisctl df\nmemfisctl df --json | jq .free_bytes",
      .flags = { JSON_FLAG },
      .run = run_df,
  },
  {
      .name = "stats",
      .summary = "Show memfisd's counters, and the plugin's",
      .details =
          "The plugin's are there when memfisd has started nbdkit itself.",
      .examples =
          "memfisctl stats\nmemfisctl stats --json | jq .memfisd.cache_hits",
      .flags = { JSON_FLAG },
      .run = run_stats,
  },
};

const struct command_group report_commands = { "Reports", commands,
                                               ARRAY_LENGTH (commands) };
