/* A sink that brings a folder of any store up to date, through a link.  A file
 * takes its name only when it is whole, and replaces whatever had it.  A folder
 * gets its attributes from a step of its own.
 */

#ifndef MEMFISCTL_SINKS_REPLICA_H
#define MEMFISCTL_SINKS_REPLICA_H

#include "tools/memfisctl/transfer/state.h"
#include "tools/memfisctl/transfer/links/link.h"

#define REPLICA_SEAL_SIZE 64

/* Set the members of the first group, zero the rest, and call replica_open. */
struct replica_sink {
  struct sink sink;
  struct link *link;
  const char *top;
  /* Told of each step that failed.  True means that it is not worth a word. */
  bool (*excuse) (void *excuser, const struct replica_step *note);
  void *excuser;

  /* What replica_open found. */
  uint64_t server; /* Tells that memfisd, or its cluster, from any other. */
  uint64_t names;  /* In the top folder. */
  char place[MEMFIS_PATH_MAX + 1];
  bool has_state;

  /* Why it stopped the copy, which is for its holder to tell; or code 0. */
  struct error failure;
  bool is_hopeless;

  bool is_streaming, found_same;
  char seal[REPLICA_SEAL_SIZE];
  struct text steps, xattrs;
};

/* Reads STATE from the top folder.  It does not set COPY's sink.  Whatever it
 * returns, the sink has to be finished, which leaves the struct and the link.
 */
bool replica_open (struct replica_sink *self, struct copy *copy,
                   struct copy_state *state);

/* Leaves STATE on the top folder. */
void replica_save (struct replica_sink *self, const struct copy_state *state);

/* Makes all earlier steps durable before any later one. */
void replica_sync (struct replica_sink *self);

/* Waits for all steps so far.  False if the copy has stopped. */
bool replica_settle (struct replica_sink *self);

#endif
