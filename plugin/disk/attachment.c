#include "plugin/disk/attachment.h"

#include <errno.h>
#include <string.h>

#include "engine/base/clock.h"

/* A client sees its connection close a moment before the plugin does. */
#define DETACH_PATIENCE (200 * MILLISECOND)

static bool
is_twin (const struct attachment *old, const struct attachment *wanted)
{
  const bool is_same_file = wanted->file.id != 0
                                ? old->file.id == wanted->file.id
                                : strcmp (old->path, wanted->path) == 0;

  return is_same_file && old->peer.uid == wanted->peer.uid &&
         strcmp (old->peer.host, wanted->peer.host) == 0 &&
         old->is_writable == wanted->is_writable &&
         !holder_is_revoked (old->holder);
}

static struct attachment *
find_twin (const struct attachments *all, const struct attachment *wanted)
{
  struct attachment *old = all->first;

  while (old != NULL && !is_twin (old, wanted))
    old = old->next;
  return old;
}

/* Every connection asks for a lease, so that memfisd checks its permissions.
 * Succeeds with a lease, or else with a TWIN to join.
 */
static int
ask (const struct attachments *all, struct attachment *wanted,
     struct attachment **twin)
{
  int result = holder_open (wanted->holder, wanted->path, &wanted->peer,
                            wanted->is_writable, &wanted->file);

  if (wanted->is_writable &&
      (result == -EACCES || result == -EROFS || result == -EPERM)) {
    wanted->is_writable = false;
    result = holder_open (wanted->holder, wanted->path, &wanted->peer, false,
                          &wanted->file);
  }
  if (result == 0) {
    *twin = wanted->is_writable ? NULL : find_twin (all, wanted);
    if (*twin != NULL)
      holder_close (wanted->holder);
    return 0;
  }
  if (result != -EBUSY || !wanted->is_writable)
    return result;
  /* The name has to do where the server's user may not look. */
  if (holder_stat (wanted->holder, wanted->path, &wanted->file) < 0)
    wanted->file.id = 0;
  *twin = find_twin (all, wanted);
  return *twin != NULL ? 0 : result;
}

/* Makes a disk of WANTED's lease, and lists it. */
static int
attach (struct attachments *all, struct attachment *wanted, uint64_t fences)
{
  const int result = disk_open (&wanted->disk, wanted->holder, wanted->path,
                                wanted->file.size);

  if (result < 0) {
    wanted->holder = NULL;
    return result;
  }
  pthread_mutex_lock (&all->lock);
  wanted->next = all->first;
  all->first = wanted;
  /* The lease may be from the manager that has just been replaced. */
  if (all->fences != fences)
    holder_revoke (wanted->holder);
  pthread_mutex_unlock (&all->lock);
  return 0;
}

static int
enter (struct attachments *all, struct attachment *wanted, uint64_t fences,
       struct attachment **joined)
{
  const int64_t deadline = clock_monotonic () + DETACH_PATIENCE;
  int result;

  *joined = NULL;
  pthread_mutex_lock (&all->door);
  do
    result = ask (all, wanted, joined);
  while (result == -EBUSY &&
         clock_wait_until (&all->detached, &all->door, deadline) == 0);
  if (result == 0 && *joined == NULL) {
    result = attach (all, wanted, fences);
    *joined = wanted;
  }
  if (result == 0)
    (*joined)->connections++;
  pthread_mutex_unlock (&all->door);
  return result;
}

static void
attachment_free (struct attachment *attachment)
{
  if (attachment->disk != NULL)
    disk_close (attachment->disk);
  else if (attachment->holder != NULL)
    holder_free (attachment->holder);
  free (attachment);
}

int
attachments_join (struct attachments *all, const char *path,
                  const struct peer *peer, bool writable,
                  struct attachment **attachment, struct error *error)
{
  const uint64_t fences = all->fences;
  struct attachment *wanted;
  int result;

  if (all->control_socket == NULL)
    return error_set (error, ENOENT, "files are served only with manager=");
  path += strspn (path, "/");
  wanted = malloc (sizeof *wanted + strlen (path) + 1);
  if (wanted == NULL)
    return error_set (error, ENOMEM, "out of memory");
  *wanted = (struct attachment){ .peer = *peer, .is_writable = writable };
  memcpy (wanted->path, path, strlen (path) + 1);
  result =
      holder_connect (&wanted->holder, all->volume, all->control_socket, error);
  if (result == 0) {
    result = enter (all, wanted, fences, attachment);
    if (result < 0)
      error_set (error, -result, "%s",
                 result == -EBUSY ? "the file is attached or open for writing"
                                  : strerror (-result));
  }
  if (result < 0 || *attachment != wanted)
    attachment_free (wanted);
  return result;
}

void
attachments_leave (struct attachments *all, struct attachment *attachment)
{
  pthread_mutex_lock (&all->door);
  if (--attachment->connections == 0) {
    struct attachment **link = &all->first;

    pthread_mutex_lock (&all->lock);
    while (*link != attachment)
      link = &(*link)->next;
    *link = attachment->next;
    pthread_mutex_unlock (&all->lock);
    attachment_free (attachment);
    pthread_cond_broadcast (&all->detached);
  }
  pthread_mutex_unlock (&all->door);
}

void
attachments_end (struct attachments *all)
{
  while (all->first != NULL) {
    struct attachment *attachment = all->first;

    all->first = attachment->next;
    /* Hanging up, unlike closing the lease, does not wait for memfisd. */
    holder_revoke (attachment->holder);
    attachment_free (attachment);
  }
}

void
attachments_revoke (void *context)
{
  struct attachments *all = context;

  pthread_mutex_lock (&all->lock);
  all->fences++;
  for (struct attachment *each = all->first; each != NULL; each = each->next)
    holder_revoke (each->holder);
  pthread_mutex_unlock (&all->lock);
}
