/* Incremental archives.  Beside its files, each has members of steps: first a
 * REPLICA_MARK that tells the archive and the one before, then the renames and
 * removals.  Only the first archive of a chain has no others.
 */

#ifndef MEMFISCTL_CHAIN_H
#define MEMFISCTL_CHAIN_H

#include "tools/memfisctl/transfer/copy.h"

#define CHAIN_MEMBER ".memfis-steps"
/* It tells such a member from a file, which can have none of this name. */
#define CHAIN_XATTR "memfis.steps"

struct backup {
  struct memfis *store;
  const char *top;     /* It has been through path_canonical. */
  const char *archive; /* Or "-". */
  const char *state_file;
};

/* backup.c.  Writes the next archive and then the state, and finishes COPY. */
void backup_run (struct copy *copy, const struct backup *backup);

/* restore.c.  Makes COPY's sink, which fills TOP, take such archives too.  NAME
 * is the archive's.  The strings must outlive the sink.
 */
void restore_wrap_sink (struct copy *copy, struct memfis *store,
                        const char *top, const char *name);

#endif
