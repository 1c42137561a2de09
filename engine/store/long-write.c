/* A write that comes in pieces, made whole by a draft and a splice. */

#include <unistd.h>

#include "engine/store/operations.h"

int
store_long_write_begin (struct store_long_write *write, struct store_file *file,
                        int64_t offset, uint64_t length)
{
  *write =
      (struct store_long_write){ .file = file, .moves_position = offset < 0 };
  return store_open_stage (file, offset, length, &write->start, &write->stage);
}

int
store_long_write_add (struct store_long_write *write, const void *data,
                      size_t length)
{
  const int64_t result =
      store_write (write->stage != NULL ? write->stage : write->file, data,
                   length, (int64_t)(write->start + write->done));

  write->done += length;
  return result < 0 ? (int)result : 0;
}

int
store_long_write_end (struct store_long_write *write, int result)
{
  if (write->stage != NULL) {
    const int64_t spliced = result < 0
                                ? result
                                : store_splice (write->file, write->stage,
                                                write->start, write->done);

    result = spliced < 0 ? (int)spliced : 0;
    store_close (write->stage);
  }
  if (result >= 0 && write->moves_position)
    store_seek (write->file, (int64_t)(write->start + write->done), SEEK_SET);
  *write = (struct store_long_write){ 0 };
  return result;
}
