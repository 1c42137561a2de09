/* Makes the kernel forget what other front ends change.
 *
 * Telling it can wait for a lock that a program holds across a request, so it
 * is never done under the store's lock or by a worker.  Changes are queued, and
 * sent by the front end that waits for them, or else by the notifier's thread.
 * Any thread may call these functions.
 */

#ifndef MEMFIS_MOUNT_NOTIFIER_H
#define MEMFIS_MOUNT_NOTIFIER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct notifier_config {
  /* NAME in the folder ID or, if it is NULL, the inode's attributes and data.
   */
  void (*forget) (void *context, uint64_t id, const char *name);
  /* Changes were dropped, and the kernel's names and attributes have expired
   * since: forget whatever does not expire.
   */
  void (*recover) (void *context);
  void *context;
  size_t queue_bytes;
  int64_t expiry; /* How long the kernel keeps names and attributes. */
};

struct notifier;

int notifier_start (struct notifier **notifier,
                    const struct notifier_config *config);

/* Frees NOTIFIER.  No other call may be running. */
void notifier_stop (struct notifier *notifier);

/* Comes before the lookup whose miss the kernel will remember. */
void notifier_expect_miss (struct notifier *notifier, uint64_t id,
                           const char *name);

/* These two are a struct store_watcher's, with the notifier as context. */
void notifier_changed (void *context, uint64_t id, const char *name,
                       bool child_was_held);
void notifier_drain (void *context);

#endif
