/* A small process that lets a killed memfisd finish dying.
 *
 * A thread that is telling the kernel of a change may wait, unkillably, for a
 * lock that a program holds until its request is answered.  If memfisd is
 * killed just then, nobody answers, and that thread keeps the connection, the
 * volume and the run folder for ever.  The guard aborts the connection.
 */

#ifndef MEMFIS_MOUNT_GUARD_H
#define MEMFIS_MOUNT_GUARD_H

#include <sys/types.h>

/* Guards the mount at PATH, and returns a process id or a negative errno.  It
 * forks: call it from the main thread, while memfisd is small and has no other.
 * The guard exits when memfisd does.
 */
pid_t guard_start (const char *path);

void guard_stop (pid_t guard);

#endif
