/* LMDB at its best for this work: one transaction for a whole run, and no
 * zeroing of pages.  A get copies the bytes out, as every other side's does.
 */

#include "config.h"

#include <lmdb.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/size.h"
#include "tools/bench/files/sides/side.h"
#include "tools/bench/frame/bench.h"

struct lmdb_side {
  struct side side;
  const char *path;
  uint64_t map_size;
  MDB_env *environment;
  MDB_dbi table;
  MDB_txn *transactions[CLIENT_LIMIT];
};

static void
succeed (int result)
{
  if (result != 0)
    die ("LMDB: %s", mdb_strerror (result));
}

static void
lmdb_begin (struct side *side, unsigned client, enum operation operation,
            const struct workload *workload)
{
  struct lmdb_side *self = (struct lmdb_side *)side;

  (void)workload;
  if (self->environment == NULL) {
    succeed (mdb_env_create (&self->environment));
    succeed (mdb_env_set_mapsize (self->environment, self->map_size));
    succeed (mdb_env_open (self->environment, self->path,
                           MDB_NOTLS | MDB_NOMEMINIT, 0600));
  }
  succeed (mdb_txn_begin (self->environment, NULL,
                          operation_writes (operation) ? 0 : MDB_RDONLY,
                          &self->transactions[client]));
  succeed (mdb_dbi_open (self->transactions[client], NULL, 0, &self->table));
}

static uint64_t
lmdb_call (struct side *side, unsigned client, enum operation operation,
           const struct workload_file *file, void *buffer)
{
  struct lmdb_side *self = (struct lmdb_side *)side;
  MDB_txn *transaction = self->transactions[client];
  MDB_val key = { FILE_PATH_LENGTH, (void *)file->path };
  MDB_val value = { file->size, (void *)file->data };

  if (operation == OPERATION_PUT)
    succeed (mdb_put (transaction, self->table, &key, &value, 0));
  else if (operation == OPERATION_UNLINK)
    succeed (mdb_del (transaction, self->table, &key, NULL));
  else
    succeed (mdb_get (transaction, self->table, &key, &value));
  if (operation == OPERATION_GET)
    memcpy (buffer, value.mv_data, MIN (value.mv_size, file->size));
  return value.mv_size;
}

static void
lmdb_end (struct side *side, unsigned client, enum operation operation)
{
  (void)operation;
  succeed (mdb_txn_commit (((struct lmdb_side *)side)->transactions[client]));
}

/* The kernel does not drop pages that are mapped. */
static void
lmdb_forget (struct side *side)
{
  struct lmdb_side *self = (struct lmdb_side *)side;

  mdb_env_close (self->environment);
  self->environment = NULL;
}

static void
lmdb_close (struct side *side)
{
  lmdb_forget (side);
  free (side);
}

struct side *
lmdb_side_open (const char *path, const struct workload *workload)
{
  struct lmdb_side *self = allocate (1, sizeof *self);

  self->path = path;
  self->map_size =
      round_up (2 * workload->bytes + workload->count * 8 * KIB, GIB);
  self->side = (struct side){ .begin = lmdb_begin,
                              .call = lmdb_call,
                              .end = lmdb_end,
                              .forget = lmdb_forget,
                              .close = lmdb_close };
  return &self->side;
}
