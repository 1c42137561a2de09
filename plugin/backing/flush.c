/* The flush that every kind of backing shares. */

#include "plugin/backing/backing.h"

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
