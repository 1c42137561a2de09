#include "plugin/backing.h"

int
backing_open (struct backing **backing, const struct backing_config *config,
              struct error *error)
{
  const int result = backing_file_open (backing, config, error);

  if (result == 0)
    pthread_mutex_init (&(*backing)->flush_lock, NULL);
  return result;
}

void
backing_close (struct backing *backing)
{
  pthread_mutex_destroy (&backing->flush_lock);
  backing->ops->close (backing);
}

int
backing_flush (struct backing *backing)
{
  const uint64_t begun = backing->flushes_begun;
  int result;

  pthread_mutex_lock (&backing->flush_lock);
  /* One that began while we waited has covered our writes. */
  if (backing->flushes_begun == begun && backing->flush_failure == 0) {
    backing->flushes_begun++;
    backing->flush_failure = backing->ops->flush (backing);
  }
  result = backing->flush_failure;
  pthread_mutex_unlock (&backing->flush_lock);
  return result;
}
