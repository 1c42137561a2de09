#include "tests/fuzz/tables.h"

int
LLVMFuzzerTestOneInput (const uint8_t *data, size_t size)
{
  fuzz_tables (ZONE_CHECKPOINT, data, size);
  return 0;
}
