#include "tools/memfisd/mount/handles.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/allowance.h"
#include "tools/memfisd/mount/listing.h"

/* Ids are dense, so they index the table well.  A collision costs a read. */
#define VERSION_SLOTS (256 * 1024)

#define WRITER_SLOTS 16384
#define FILLING_SLOTS 64
/* Open folders.  Each may remember LISTING_MARKS names. */
#define FOLDER_LIMIT 16384

struct opened_version {
  uint64_t id, version;
  uint32_t era;
};

struct handles {
  pthread_mutex_t lock;
  struct cds_list_head open;
  struct allowance folders;
  _Atomic uint32_t page_writers[WRITER_SLOTS]; /* By id. */
  _Atomic uint32_t openers[WRITER_SLOTS];
  pthread_mutex_t filling[FILLING_SLOTS];
  struct opened_version versions[VERSION_SLOTS];
};

struct handles *
handles_new (void)
{
  struct handles *handles = calloc (1, sizeof *handles);

  if (handles == NULL)
    return NULL;
  pthread_mutex_init (&handles->lock, NULL);
  for (size_t i = 0; i < FILLING_SLOTS; i++)
    pthread_mutex_init (&handles->filling[i], NULL);
  CDS_INIT_LIST_HEAD (&handles->open);
  allowance_init (&handles->folders, FOLDER_LIMIT, FOLDER_LIMIT / 4);
  return handles;
}

void
handles_free (struct handles *handles)
{
  struct handle *handle, *next;

  if (handles == NULL)
    return;
  cds_list_for_each_entry_safe (handle, next, &handles->open, link)
    handles_close (handles, handle);
  allowance_destroy (&handles->folders);
  pthread_mutex_destroy (&handles->lock);
  free (handles);
}

int
handles_open (struct handles *handles, const struct handle *wanted,
              struct fuse_file_info *info)
{
  struct handle *handle = malloc (sizeof *handle);

  if (handle == NULL)
    return -ENOMEM;
  if (!allowance_take (&handles->folders, wanted->uid,
                       wanted->listing != NULL)) {
    free (handle);
    return -EMFILE;
  }
  *handle = *wanted;
  handles->openers[handle->id % WRITER_SLOTS]++;
  if (handle->writes_pages)
    handles->page_writers[handle->id % WRITER_SLOTS]++;
  pthread_mutex_lock (&handles->lock);
  cds_list_add (&handle->link, &handles->open);
  pthread_mutex_unlock (&handles->lock);
  info->fh = (uintptr_t)handle;
  return 0;
}

bool
handles_may_write_pages (struct handles *handles, uint64_t id)
{
  return handles->page_writers[id % WRITER_SLOTS] > 0;
}

bool
handles_is_alone (struct handles *handles, uint64_t id)
{
  return handles->openers[id % WRITER_SLOTS] == 1;
}

pthread_mutex_t *
handles_filling (struct handles *handles, uint64_t id)
{
  return &handles->filling[id % FILLING_SLOTS];
}

void
handles_await_filling (struct handles *handles, uint64_t id)
{
  pthread_mutex_lock (handles_filling (handles, id));
  pthread_mutex_unlock (handles_filling (handles, id));
}

void
handles_close (struct handles *handles, struct handle *handle)
{
  pthread_mutex_lock (&handles->lock);
  cds_list_del (&handle->link);
  pthread_mutex_unlock (&handles->lock);
  if (handle->file != NULL)
    store_close (handle->file);
  if (handle->writes_pages)
    handles->page_writers[handle->id % WRITER_SLOTS]--;
  handles->openers[handle->id % WRITER_SLOTS]--;
  allowance_return (&handles->folders, handle->uid, handle->listing != NULL);
  listing_free (handle->listing);
  free (handle);
}

void
handles_visit (struct handles *handles,
               void (*visit) (void *context, uint64_t id), void *context)
{
  /* A handle with no inode keeps our place while the lock is dropped. */
  struct handle place = { .id = 0 };

  pthread_mutex_lock (&handles->lock);
  cds_list_add (&place.link, &handles->open);
  while (place.link.next != &handles->open) {
    struct handle *next = cds_list_entry (place.link.next, struct handle, link);
    uint64_t id = next->id;

    cds_list_move (&place.link, &next->link);
    pthread_mutex_unlock (&handles->lock);
    if (id != 0)
      visit (context, id);
    pthread_mutex_lock (&handles->lock);
  }
  cds_list_del (&place.link);
  pthread_mutex_unlock (&handles->lock);
}

bool
handles_note_version (struct handles *handles, const struct memfis_stat *stat,
                      uint32_t era)
{
  struct opened_version *slot = &handles->versions[stat->id % VERSION_SLOTS];
  bool same;

  pthread_mutex_lock (&handles->lock);
  same = slot->id == stat->id && slot->version == stat->version &&
         slot->era == era;
  *slot = (struct opened_version){ stat->id, stat->version, era };
  pthread_mutex_unlock (&handles->lock);
  return same;
}

void
handles_forget_versions (struct handles *handles)
{
  pthread_mutex_lock (&handles->lock);
  memset (handles->versions, 0, sizeof handles->versions);
  pthread_mutex_unlock (&handles->lock);
}
