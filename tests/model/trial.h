/* One operation, what the model expects of it, and what a store made of it.
 * Whatever returns false has printed what differs.
 */

#ifndef MEMFIS_TESTS_MODEL_TRIAL_H
#define MEMFIS_TESTS_MODEL_TRIAL_H

#include "tests/model/model.h"

struct trial {
  struct operation operation;
  struct outcome expected;
  size_t call_count; /* In the pipeline. */
  uint8_t *buffer;
  struct memfis_stat stat;
  struct memfis_step steps[MODEL_STEPS];
  char paths[MODEL_STEPS][2][2 * MODEL_PATH_SIZE];
};

/* Only the first step has a condition. */
void trial_fill_steps (struct trial *trial, const char *prefix,
                       uint64_t if_version);

/* check.c: runs the operation, and returns a count or a negative errno. */
int64_t trial_run (struct trial *trial, struct memfis *store,
                   struct memfis *via);

/* RESULT is a count or a negative errno. */
bool trial_judge (const struct trial *trial, int64_t result);

void operation_print (const struct operation *operation);

bool differ (const char *path, const char *format, ...)
    __attribute__ ((format (printf, 2, 3)));
bool same_number (const char *path, const char *what, uint64_t real,
                  uint64_t expected);
bool same_bytes (const char *path, const uint8_t *real,
                 const struct bytes *expected);
bool same_stat (const char *path, const struct memfis_stat *real,
                const struct memfis_stat *expected);

#endif
