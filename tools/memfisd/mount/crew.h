/* The threads that answer the kernel.
 *
 * Waking a thread costs more than most requests do.  So one thread reads and
 * answers them in turn, and polls briefly for the next.  Another takes over
 * when it says that it will wait, when it has been away for a millisecond, or
 * when several programs are queueing.
 */

#ifndef MEMFIS_MOUNT_CREW_H
#define MEMFIS_MOUNT_CREW_H

#include <fuse_lowlevel.h>

#define CREW_SIZE 32 /* Requests that can wait for the device at once. */
#define CREW_SCRATCH_SIZE ((size_t)1 << 20)

struct crew;

/* *CREW is set before the first request is handled.  If the kernel ends the
 * session, ENDED is called once the last request is done, with 0 for an unmount
 * or a negative errno.
 */
int crew_start (struct crew **crew, struct fuse_session *session,
                void (*ended) (void *context, int result), void *context);

/* Waits for the requests that are running, and frees CREW. */
void crew_stop (struct crew *crew);

/* For a handler that is about to wait: lets another thread read requests. */
void crew_delegate (struct crew *crew);

/* For a handler: CREW_SCRATCH_SIZE bytes that are its own until it returns.
 */
void *crew_scratch (void);

#endif
