/* The files and folders that the kernel has open, and the versions of files in
 * its page cache.  Any thread may call these functions.
 */

#ifndef MEMFIS_MOUNT_HANDLES_H
#define MEMFIS_MOUNT_HANDLES_H

#include <fuse_lowlevel.h>
#include <urcu/list.h>

#include "engine/store/store.h"

/* It owns its file or listing, and lives until RELEASE, which the kernel sends
 * after every other request on it has been answered.
 */
struct handle {
  struct cds_list_head link;
  uint64_t id;
  struct store_file *file;
  struct listing *listing;
  bool is_direct;    /* Past the page cache. */
  bool is_synced;    /* It has O_DSYNC. */
  bool is_new;       /* It made its file. */
  bool writes_pages; /* It is writable, through the page cache. */
  uint32_t uid;
  _Atomic uint32_t losses; /* The mount's, as it has been told of them. */
};

struct handles;

struct handles *handles_new (void);

/* Closes what the kernel left open.  No request may be running. */
void handles_free (struct handles *handles);

/* Takes over a copy of WANTED, and names it in INFO.  Gives -ENOMEM, or -EMFILE
 * if its user has too many folders open.
 */
int handles_open (struct handles *handles, const struct handle *wanted,
                  struct fuse_file_info *info);

void handles_close (struct handles *handles, struct handle *handle);

static inline struct handle *
handle_of (const struct fuse_file_info *info)
{
  /* NOLINTNEXTLINE(performance-no-int-to-ptr): FUSE keeps it as a number. */
  return (struct handle *)(uintptr_t)info->fh;
}

/* False only if no handle writes the inode's pages. */
bool handles_may_write_pages (struct handles *handles, uint64_t id);

/* Whether one handle alone has it open.  It may be false although that is so.
 */
bool handles_is_alone (struct handles *handles, uint64_t id);

/* Whoever fills the kernel's pages unasked holds this from reading the bytes
 * until the kernel has them.  Whoever makes them stale, with no handle that was
 * open before, takes it once before telling the kernel.
 */
pthread_mutex_t *handles_filling (struct handles *handles, uint64_t id);
void handles_await_filling (struct handles *handles, uint64_t id);

/* Calls VISIT, with no lock held, for each inode that is open. */
void handles_visit (struct handles *handles,
                    void (*visit) (void *context, uint64_t id), void *context);

/* Notes that the kernel's pages are now those of STAT.  True if they were
 * already, and in the same ERA, so that it may keep them.
 */
bool handles_note_version (struct handles *handles,
                           const struct memfis_stat *stat, uint32_t era);

void handles_forget_versions (struct handles *handles);

#endif
