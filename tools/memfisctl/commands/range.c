/* Commands for a file's size and holes. */

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/output/show.h"
#include "tools/memfisctl/value.h"

/* Opens the first operand, or exits. */
static int
open_file (struct call *call, int flags, struct memfis_stat *stat)
{
  const struct memfis_options options = value_options (call, 0);
  const int fd = memfis_open_with (call_store (call), call->operands[0], flags,
                                   -1, &options, stat);

  if (fd < 0)
    exit (fail_in_store (call->operands[0], errno));
  return fd;
}

/* Closes FD after a call that returned RESULT. */
static int
finish (struct call *call, int fd, int result)
{
  if (result < 0 || memfis_close (call->store, fd) < 0)
    return fail_in_store (call->operands[0], errno);
  return EXIT_SUCCESS;
}

static int
run_truncate (struct call *call)
{
  const uint64_t size = value_size (call, call->operands[1]);
  const int fd = open_file (call, O_WRONLY | O_CREAT, NULL);

  return finish (call, fd, memfis_ftruncate (call->store, fd, size));
}

static int
allocate (struct call *call, int open_flags, int mode, uint64_t offset)
{
  const uint64_t length = value_size (call, call->operands[call->count - 1]);
  int fd;

  if (length == 0)
    call_misuse (call, "LENGTH must not be 0");
  fd = open_file (call, O_WRONLY | open_flags, NULL);
  return finish (call, fd,
                 memfis_fallocate (call->store, fd, mode, offset, length));
}

static int
run_punch (struct call *call)
{
  return allocate (call, 0, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                   value_size (call, call->operands[1]));
}

static int
run_fallocate (struct call *call)
{
  return allocate (call, O_CREAT,
                   (call_has (call, "keep-size") ? FALLOC_FL_KEEP_SIZE : 0) |
                       (call_has (call, "zero") ? FALLOC_FL_ZERO_RANGE : 0),
                   value_size_flag (call, "offset", 0));
}

static void
print_range (const struct call *call, const char *kind, int64_t start,
             int64_t end, uint64_t *count)
{
  json_t *range;

  if (!call_has (call, "json")) {
    printf ("%s %14" PRId64 " %14" PRId64 "\n", kind, start, end - start);
    return;
  }
  range = must (json_object ());
  set_name (range, "type", kind);
  set_number (range, "offset", (uint64_t)start);
  set_number (range, "length", (uint64_t)(end - start));
  show_json_item (range, count);
}

static int
run_map (struct call *call)
{
  struct memfis_stat stat;
  const int fd = open_file (call, O_RDONLY, &stat);
  const int64_t size = (int64_t)stat.size;
  bool is_hole = true;
  uint64_t count = 0;

  if (!S_ISREG (stat.mode))
    return fail_in_store (call->operands[0], ENXIO);
  for (int64_t start = 0, end; start < size; start = end, is_hole = !is_hole) {
    end = memfis_seek (call->store, fd, start, is_hole ? SEEK_DATA : SEEK_HOLE);
    if (end < 0 && errno != ENXIO)
      return fail_in_store (call->operands[0], errno);
    if (end < 0)
      end = size;
    if (end > start)
      print_range (call, is_hole ? "hole" : "data", start, end, &count);
  }
  if (call_has (call, "json"))
    show_json_end (count);
  return finish (call, fd, 0);
}

static const struct command commands[] = {
  {
      .name = "truncate",
      .operands = "PATH SIZE",
      .summary = "Cut a file, or extend it with a hole",
      .details = "A missing file is made.",
      .examples = "memfisctl truncate /logs/jobs 0",
      .flags = { IF_VERSION_FLAG ("PATH") },
      .run = run_truncate,
  },
  {
      .name = "punch",
      .operands = "PATH OFFSET LENGTH",
      .summary = "Turn a range into a hole, freeing its blocks",
      .details = "The range then reads as zeros.  The file keeps its size.",
      .examples = "memfisctl punch /disk.img 1G 512M",
      .flags = { IF_VERSION_FLAG ("PATH") },
      .run = run_punch,
  },
  {
      .name = "fallocate",
      .operands = "PATH LENGTH",
      .summary = "Reserve blocks for a file",
      .details = "A missing file is made.  Blocks that were never written read "
                 "as zeros.",
      .examples = "memfisctl fallocate /database 2G",
      .flags = { { "offset", 0, "SIZE", "begin at this byte (default: 0)" },
                 { "keep-size", 0, NULL, "do not extend the file" },
                 { "zero", 0, NULL, "also zero what the range holds" },
                 IF_VERSION_FLAG ("PATH") },
      .run = run_fallocate,
  },
  {
      .name = "map",
      .operands = "PATH",
      .summary = "List a file's data and holes, with offsets and lengths",
      .examples = "memfisctl map /disk.img",
      .flags = { JSON_FLAG },
      .run = run_map,
  },
};

const struct command_group range_commands = { "Sizes and holes", commands,
                                              ARRAY_LENGTH (commands) };
