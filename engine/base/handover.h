/* How the plugin hands a local volume to the memfisd that runs it.
 *
 * They share a socket pair.  The first nbdkit opens and locks the volume, and
 * sends that descriptor with a ledger's.  memfisd sends both back, where they
 * stay queued for each nbdkit that follows.  So the lock lasts while either
 * process does, and until the last request on that descriptor has ended.
 *
 * In the ledger memfisd tells what it did to the volume.  One thread writes it,
 * one at a time reads it, and neither waits.
 */

#ifndef MEMFIS_BASE_HANDOVER_H
#define MEMFIS_BASE_HANDOVER_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define LEDGER_ENTRIES 65536

struct handover {
  int volume, ledger;
};

/* Neither waits.  A received one stays queued if IS_PEEK, and its descriptors
 * are the caller's.  They return 0 or a negative errno: -EAGAIN for none.
 */
int handover_send (int socket, const struct handover *handover);
int handover_receive (int socket, bool is_peek, struct handover *handover);

/* Opens the file behind FD once more, to have other FLAGS on it. */
int descriptor_reopen (int fd, int flags);

enum ledger_kind {
  LEDGER_READ,
  LEDGER_WRITE,
  LEDGER_TRIM,
  LEDGER_FLUSH,
  LEDGER_KINDS,
};

struct ledger_entry {
  uint64_t address;
  uint32_t length;
  uint32_t kind;
};

struct ledger {
  _Alignas(128) _Atomic uint64_t written;
  /* What found the ledger full is only added up. */
  _Atomic uint64_t spilt_requests[LEDGER_KINDS], spilt_bytes[LEDGER_KINDS];
  _Alignas(128) _Atomic uint64_t read;
  struct ledger_entry entries[LEDGER_ENTRIES];
};

/* Returns the descriptor of an empty one, or a negative errno. */
int ledger_create (void);

/* NULL with errno set on failure.  ledger_unmap takes NULL too. */
struct ledger *ledger_map (int fd);
void ledger_unmap (struct ledger *ledger);

void ledger_write (struct ledger *ledger, struct ledger_entry entry);
bool ledger_read (struct ledger *ledger, struct ledger_entry *entry);

#endif
