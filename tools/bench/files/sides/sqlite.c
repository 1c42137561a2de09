/* SQLite at its best for this work: one transaction for a whole run, prepared
 * statements, large pages, and reads through a memory map.  A rollback journal
 * writes new rows once, where a write-ahead log would write them twice.
 */

#include "config.h"

#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/size.h"
#include "tools/bench/files/sides/side.h"
#include "tools/bench/frame/bench.h"

static const char settings[] =
    "PRAGMA page_size = 32768; PRAGMA synchronous = FULL;"
    "PRAGMA secure_delete = OFF; PRAGMA cache_size = -65536;"
    "PRAGMA mmap_size = 2147418112;"
    "CREATE TABLE IF NOT EXISTS files (path TEXT PRIMARY KEY, data BLOB)";

static const char *const statements[] = {
  [OPERATION_PUT] = "INSERT INTO files VALUES (?, ?)",
  [OPERATION_GET] = "SELECT data FROM files WHERE path = ?",
  [OPERATION_STAT] = "SELECT length (data) FROM files WHERE path = ?",
  [OPERATION_UNLINK] = "DELETE FROM files WHERE path = ?",
};

struct sqlite_side {
  struct side side;
  char *path;
  sqlite3 *databases[CLIENT_LIMIT];
  sqlite3_stmt *statements[CLIENT_LIMIT];
};

static void
expect (sqlite3 *database, int result, int wanted)
{
  if (result != wanted)
    die ("SQLite: %s", sqlite3_errmsg (database));
}

static void
execute (sqlite3 *database, const char *text)
{
  expect (database, sqlite3_exec (database, text, NULL, NULL, NULL), SQLITE_OK);
}

static void
sqlite_begin (struct side *side, unsigned client, enum operation operation,
              const struct workload *workload)
{
  struct sqlite_side *self = (struct sqlite_side *)side;
  sqlite3 **database = &self->databases[client];

  (void)workload;
  if (*database == NULL) {
    if (sqlite3_open_v2 (self->path, database,
                         SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE |
                             SQLITE_OPEN_NOMUTEX,
                         NULL) != SQLITE_OK)
      die ("SQLite cannot open %s", self->path);
    execute (*database, settings);
  }
  execute (*database, "BEGIN");
  expect (*database,
          sqlite3_prepare_v2 (*database, statements[operation], -1,
                              &self->statements[client], NULL),
          SQLITE_OK);
}

static uint64_t
sqlite_call (struct side *side, unsigned client, enum operation operation,
             const struct workload_file *file, void *buffer)
{
  struct sqlite_side *self = (struct sqlite_side *)side;
  sqlite3_stmt *statement = self->statements[client];
  uint64_t size = 0;

  sqlite3_bind_text (statement, 1, file->path, FILE_PATH_LENGTH, SQLITE_STATIC);
  if (operation == OPERATION_PUT)
    sqlite3_bind_blob64 (statement, 2, file->data, file->size, SQLITE_STATIC);
  expect (self->databases[client], sqlite3_step (statement),
          operation_writes (operation) ? SQLITE_DONE : SQLITE_ROW);
  if (operation == OPERATION_STAT)
    size = (uint64_t)sqlite3_column_int64 (statement, 0);
  else if (operation == OPERATION_GET && file->size > 0) {
    const void *data = sqlite3_column_blob (statement, 0);

    size = (uint64_t)sqlite3_column_bytes (statement, 0);
    memcpy (buffer, data, MIN (size, file->size));
  }
  sqlite3_reset (statement);
  return size;
}

static void
sqlite_end (struct side *side, unsigned client, enum operation operation)
{
  struct sqlite_side *self = (struct sqlite_side *)side;

  (void)operation;
  sqlite3_finalize (self->statements[client]);
  execute (self->databases[client], "COMMIT");
}

static void
sqlite_forget (struct side *side)
{
  struct sqlite_side *self = (struct sqlite_side *)side;

  for (unsigned client = 0; client < CLIENT_LIMIT; client++) {
    sqlite3_close (self->databases[client]);
    self->databases[client] = NULL;
  }
}

static void
sqlite_close (struct side *side)
{
  sqlite_forget (side);
  free (((struct sqlite_side *)side)->path);
  free (side);
}

struct side *
sqlite_side_open (const char *path)
{
  struct sqlite_side *self = allocate (1, sizeof *self);

  /* Its memory statistics take a global lock. */
  sqlite3_config (SQLITE_CONFIG_MEMSTATUS, 0);
  self->path = format_text ("%s/files.db", path);
  self->side = (struct side){ .begin = sqlite_begin,
                              .call = sqlite_call,
                              .end = sqlite_end,
                              .forget = sqlite_forget,
                              .close = sqlite_close };
  return &self->side;
}
