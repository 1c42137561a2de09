#include "config.h"

#include "plugin/backing/backing.h"

#include <errno.h>

#include "engine/base/takeover.h"

#ifndef HAVE_RBD
int
backing_rbd_open (struct backing **backing, const struct backing_config *config,
                  struct error *error)
{
  (void)backing;
  return error_set (error, ENOTSUP,
                    "cannot open %s: this MEMFiS was built without librbd",
                    config->name);
}
#endif

int
backing_open (struct backing **backing, const struct backing_config *config,
              struct error *error)
{
  const int result = names_rbd_image (config->name)
                         ? backing_rbd_open (backing, config, error)
                         : backing_file_open (backing, config, error);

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
