#include "plugin/stats.h"

#include "engine/base/array.h"

static void
tally_add (struct tally *sum, const struct tally *part)
{
  for (size_t i = 0; i < DIRECTIONS; i++) {
    sum->requests[i] += part->requests[i];
    sum->bytes[i] += part->bytes[i];
  }
  sum->seeks += part->seeks;
  sum->seek_time += part->seek_time;
  sum->transfer_time += part->transfer_time;
}

static void
tally_move (struct tally *sum, struct tally *part)
{
  tally_add (sum, part);
  *part = (struct tally){ 0 };
}

static struct tally *
find_tally (struct stats *stats, const struct layout *layout, uint64_t address)
{
  const unsigned place = layout_place (layout, address);
  const size_t old_count = stats->waiting_count;
  uint32_t zone;

  if (place != PLACE_UNASSIGNED ||
      address >= geometry_bytes (&layout->geometry))
    return &stats->by_place[place];
  zone = geometry_zone_of (&layout->geometry, address);
  if (array_reserve (&stats->waiting, &stats->waiting_count, zone + 1,
                     sizeof *stats->waiting) < 0)
    return &stats->by_place[place];
  memset (stats->waiting + old_count, 0,
          (stats->waiting_count - old_count) * sizeof *stats->waiting);
  return &stats->waiting[zone];
}

void
stats_count (struct stats *stats, const struct layout *layout,
             enum source source, enum direction direction, uint64_t length,
             uint64_t address, const struct cost *cost)
{
  struct tally one = { .seeks = cost->is_seek,
                       .seek_time = (uint64_t)cost->seek_time,
                       .transfer_time = (uint64_t)cost->transfer_time };

  one.requests[direction] = 1;
  one.bytes[direction] = length;
  tally_add (&stats->by_source[source], &one);
  tally_add (find_tally (stats, layout, address), &one);
}

void
stats_count_unplaced (struct stats *stats, enum source source,
                      enum direction direction, uint64_t requests,
                      uint64_t bytes)
{
  struct tally sum = { 0 };

  sum.requests[direction] = requests;
  sum.bytes[direction] = bytes;
  tally_add (&stats->by_source[source], &sum);
  tally_add (&stats->by_place[PLACE_UNASSIGNED], &sum);
}

void
stats_follow_layout (struct stats *stats, const struct layout *layout)
{
  for (uint32_t zone = 0; zone < stats->waiting_count; zone++) {
    const unsigned place = layout_zone_place (layout, zone);

    if (place != PLACE_UNASSIGNED)
      tally_move (&stats->by_place[place], &stats->waiting[zone]);
  }
}

void
stats_forget_classes (struct stats *stats)
{
  for (size_t i = 0; i < CLASS_LIMIT; i++)
    tally_move (&stats->by_place[PLACE_UNASSIGNED], &stats->by_place[i]);
}

static int
put_number (json_t *object, const char *key, uint64_t number)
{
  return json_object_set_new (object, key, json_integer ((json_int_t)number));
}

/* Like jansson's setters, returns non-zero on failure, and OBJECT may be NULL.
 */
static int
put_tally (json_t *object, const char *key, const struct tally *tally)
{
  const uint64_t *requests = tally->requests, *bytes = tally->bytes;
  json_t *item = json_object ();

  return json_object_set_new (object, key, item) ||
         put_number (item, "requests",
                     requests[DIRECTION_READ] + requests[DIRECTION_WRITE]) ||
         put_number (item, "reads", requests[DIRECTION_READ]) ||
         put_number (item, "writes", requests[DIRECTION_WRITE]) ||
         put_number (item, "bytes",
                     bytes[DIRECTION_READ] + bytes[DIRECTION_WRITE]) ||
         put_number (item, "read_bytes", bytes[DIRECTION_READ]) ||
         put_number (item, "written_bytes", bytes[DIRECTION_WRITE]) ||
         put_number (item, "seeks", tally->seeks) ||
         put_number (item, "seek_ns", tally->seek_time) ||
         put_number (item, "transfer_ns", tally->transfer_time) ||
         put_number (item, "modelled_ns",
                     tally->seek_time + tally->transfer_time);
}

int
stats_report (const struct stats *stats, const struct layout *layout,
              json_t *report)
{
  static const char *const source_names[SOURCES] = { "manager", "raw", "file" };
  const struct geometry *geometry = &layout->geometry;
  struct tally total = { 0 }, unassigned = stats->by_place[PLACE_UNASSIGNED];
  char name[CLASS_NAME_SIZE];
  json_t *totals;
  int failed;

  for (size_t i = 0; i < SOURCES; i++)
    tally_add (&total, &stats->by_source[i]);
  for (size_t i = 0; i < stats->waiting_count; i++)
    tally_add (&unassigned, &stats->waiting[i]);

  failed = put_tally (report, "total", &total);
  totals = json_object_get (report, "total");
  failed |= put_number (totals, "flushes", stats->flushes);
  failed |= put_number (totals, "trims", stats->trims);
  failed |= put_number (totals, "zeroes", stats->zeroes);
  failed |= json_object_set_new (report, "classes", json_object ());
  for (uint32_t i = 0; i < geometry->class_count; i++)
    failed |= put_tally (json_object_get (report, "classes"),
                         layout_class_name (geometry->block_size[i], name),
                         &stats->by_place[i]);
  failed |= put_tally (report, "journal", &stats->by_place[PLACE_JOURNAL]);
  failed |= put_tally (report, "unassigned", &unassigned);
  failed |= json_object_set_new (report, "exports", json_object ());
  for (size_t i = 0; i < SOURCES; i++)
    failed |= put_tally (json_object_get (report, "exports"), source_names[i],
                         &stats->by_source[i]);
  return failed ? -ENOMEM : 0;
}

void
stats_free (struct stats *stats)
{
  free (stats->waiting);
}
