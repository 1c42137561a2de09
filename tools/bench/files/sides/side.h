/* One side of a comparison: MEMFiS or a peer, behind the same few calls. */

#ifndef MEMFIS_BENCH_FILES_SIDE_H
#define MEMFIS_BENCH_FILES_SIDE_H

#include <stdbool.h>

#include "tools/bench/files/workload.h"
#include "tools/bench/servers/server.h"

#define CLIENT_LIMIT 32

enum operation {
  OPERATION_PUT,
  OPERATION_GET,
  OPERATION_STAT,
  OPERATION_UNLINK,
};

static inline bool
operation_writes (enum operation operation)
{
  return operation == OPERATION_PUT || operation == OPERATION_UNLINK;
}

/* A client is a number below CLIENT_LIMIT that one thread uses at a time.  Only
 * call and collect run outside the main thread.  All of them die on failure.
 */
struct side {
  /* Readies a client, and for a put, its folders.  Not timed. */
  void (*begin) (struct side *side, unsigned client, enum operation operation,
                 const struct workload *workload);
  /* Returns the size for a get or a stat.  BUFFER holds the file's size. */
  uint64_t (*call) (struct side *side, unsigned client,
                    enum operation operation, const struct workload_file *file,
                    void *buffer);
  /* If not NULL, call only queues, and this returns the oldest call's size. */
  uint64_t (*collect) (struct side *side, unsigned client,
                       enum operation operation, const void *buffer);
  /* Makes the client's changes durable.  Timed. */
  void (*end) (struct side *side, unsigned client, enum operation operation);
  /* Gives up the side's own caches.  NULL for a side that lives in RAM. */
  void (*forget) (struct side *side);
  /* Frees the side, and leaves its files. */
  void (*close) (struct side *side);
};

enum store_style {
  STYLE_PIPELINED,
  STYLE_DESCRIPTORS, /* Open, one write or read, and close. */
  STYLE_ONE_CALL,
  STYLE_UNMAPPED, /* The same, as a user who may not map the store. */
  STYLE_COUNT,
};

/* On a server that runs. */
struct side *store_side_open (struct server *server, enum store_style style);

/* The peers keep their files in the folder PATH, which must exist. */
struct side *folder_side_open (const char *path, bool fsync_each);
struct side *sqlite_side_open (const char *path);
struct side *lmdb_side_open (const char *path, const struct workload *workload);

/* A server whose volume and cache both hold the workload. */
struct server server_for (const struct workload *workload);

#endif
