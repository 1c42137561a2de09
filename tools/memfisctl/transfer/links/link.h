/* A way to a memfisd that carries out streams of steps.  It prints nothing. */

#ifndef MEMFISCTL_LINK_H
#define MEMFISCTL_LINK_H

#include "engine/base/error.h"
#include "engine/protocol/replica.h"

/* After a failure, which ERROR tells, the next send starts a new stream. */
struct link {
  /* Takes whole steps, REPLICA_STEP_LIMIT bytes at most. */
  bool (*send) (struct link *link, const void *steps, size_t length);
  /* Ends the stream.  Returns the length of its notes, or -1. */
  ssize_t (*end) (struct link *link, uint8_t notes[REPLICA_NOTES_LIMIT]);
  void (*free) (struct link *link);
  struct error error;
  bool is_hopeless; /* Trying again would end the same way. */
};

/* STORE stays the caller's, and must have no results pending. */
struct link *link_to_store (struct memfis *store);

/* It connects when it has to.  The strings must outlive the link. */
struct link *link_to_run_dir (const char *run_dir);

/* CREDENTIALS are USER:PASSWORD or a token.  They and CA_FILE may be NULL. */
struct link *link_to_url (const char *url, const char *credentials,
                          const char *ca_file);

#endif
