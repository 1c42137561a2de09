/* A store in this process, on an nbdkit of the test's own. */

#ifndef MEMFIS_TESTS_ENGINE_FIXTURE_H
#define MEMFIS_TESTS_ENGINE_FIXTURE_H

#include "tests/engine/check.h"

#include "engine/store/admin.h"

extern struct store *store;
extern const struct store_user root;

#define AT(path_, flags_)                                                      \
  (&(const struct store_at){                                                   \
      .user = &root, .base = STORE_ROOT, .path = (path_), .flags = (flags_) })

/* A blank volume of SIZE in RAM.  LOG_BYTES is as in store_config. */
void fixture_start (const char *size, uint64_t cache_bytes, uint64_t log_bytes);

/* Stops the store, checks the volume, and starts the store again. */
void fixture_restart (void);

/* Checks the volume as a crash would leave it now; returns its files. */
uint64_t fixture_check_running (void);

/* What the store was started with. */
const struct store_config *fixture_config (void);

/* For cmocka's tear-down. */
int fixture_stop (void **state);

uint64_t counter (const char *name);
uint64_t free_bytes (void);

#endif
