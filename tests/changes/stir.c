/* stir SEED: for each number on standard input, runs so many of the model's
 * operations on the store in $MEMFIS_DIR, and answers with a line.
 */

#include <stdio.h>
#include <stdlib.h>

#include "tests/model/model.h"

/* A file of over 1 MiB is open while it is copied, and so cannot be removed. */
#define SIZE_LIMIT (128 * 1024)

static bool
is_large (const struct operation *op) // NOLINT: recursion
{
  bool found = op->length > SIZE_LIMIT || op->offset > SIZE_LIMIT ||
               op->options.attributes.size > SIZE_LIMIT;

  for (size_t i = 0; i < op->step_count; i++)
    found |= is_large (&op->steps[i]);
  return found;
}

static bool
run_one (struct model *model, struct memfis *store, uint64_t *random)
{
  uint64_t same = *random;
  struct operation operation;
  bool is_skipped;

  model_generate (model, random, &operation);
  is_skipped = is_large (&operation);
  operation_free (&operation);
  return is_skipped || model_run_batch (model, store, &same, 1, false);
}

int
main (int argc, char **argv)
{
  uint64_t random = argc > 1 ? strtoull (argv[1], NULL, 10) : 1;
  struct model model;
  char line[32];
  bool agrees = true;

  model_is_modest = true;
  model_init (&model);
  while (agrees && fgets (line, sizeof line, stdin) != NULL) {
    struct memfis *store = memfis_connect (NULL);

    agrees = store != NULL;
    for (long left = strtol (line, NULL, 10); agrees && left > 0; left--)
      agrees = run_one (&model, store, &random);
    model_close_all (&model);
    memfis_disconnect (store);
    puts (agrees ? "done" : "failed");
    fflush (stdout);
  }
  model_free (&model);
  return agrees ? EXIT_SUCCESS : EXIT_FAILURE;
}
