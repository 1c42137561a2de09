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
