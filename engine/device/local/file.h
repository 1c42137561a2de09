/* A file or block device, and the system calls that a request comes to.  It is
 * constant once open, so any thread may use it.
 */

#ifndef MEMFIS_DEVICE_LOCAL_FILE_H
#define MEMFIS_DEVICE_LOCAL_FILE_H

#include "engine/device/request.h"

struct local_file {
  int locked;     /* The plugin's descriptor, with O_DIRECT if IS_DIRECT. */
  int buffered;   /* Ours. */
  bool is_direct; /* The volume takes sectors past the host's page cache. */
  bool is_device;
  int buffered_flags; /* For preadv2 and pwritev2. */
};

/* LOCKED stays the caller's.  Returns 0 or a negative errno. */
int local_file_open (struct local_file *volume, int locked);
void local_file_close (const struct local_file *volume);

/* 0 if it cannot be had. */
uint64_t local_file_size (const struct local_file *volume);

/* The descriptor and the flags for a read or a write. */
int local_file_route (const struct local_file *volume,
                      const struct request *request, int *flags);

/* Whether only local_file_perform can do it. */
bool local_file_must_block (const struct local_file *volume,
                            const struct request *request);

/* Does it all, however long that takes.  Returns 0 or a negative errno. */
int local_file_perform (const struct local_file *volume,
                        const struct request *request);

#endif
