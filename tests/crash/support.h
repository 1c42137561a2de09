/* What the crash tests share: giving up, seeded choices, and a memfisd. */

#ifndef MEMFIS_TESTS_CRASH_SUPPORT_H
#define MEMFIS_TESTS_CRASH_SUPPORT_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "engine/base/log.h"
#include "engine/client/memfis.h"

/* Prints the message and memfisd's log, and exits with status 1. */
_Noreturn void die (const char *format, ...)
    __attribute__ ((format (printf, 1, 2)));

#define require(condition)                                                     \
  ((condition) ? (void)0                                                       \
               : die ("%s:%d: %s (%m)", __FILE__, __LINE__, #condition))

struct dice {
  unsigned short state[3];
};

struct dice dice_from (uint64_t seed);

/* From 0 to LIMIT - 1. */
uint32_t roll (struct dice *dice, uint64_t limit);

/* Bytes that depend on every bit of KEY. */
void fill_pattern (uint8_t *bytes, size_t length, uint64_t key);

/* For the calling thread and what it starts, as a container would. */
void forbid_io_uring (void);

/* Runs memfisd from the PATH with the run folder "run" and a new log
 * "memfisd.log", both in the working folder.  It dies with the caller.
 * $VOLUME_PATH says how it must reach the volume: io_uring, threads or NBD.
 */
pid_t memfisd_spawn (const char *const *arguments);

/* Waits until it serves.  NULL if it exits instead. */
struct memfis *memfisd_await (pid_t pid);

/* Stops it cleanly, and disconnects. */
void memfisd_stop (pid_t pid, struct memfis *store);

/* Prints errors to standard error. */
extern const struct logger problem_printer;

/* Runs store_check on a URI or else a file. */
void require_sound_volume (const char *uri, const char *file, bool with_data);

#endif
