#include "engine/base/takeover.h"

#include <string.h>
#include <sys/socket.h>

#include "engine/base/duration.h"

bool
names_rbd_image (const char *volume)
{
  return volume != NULL &&
         strncmp (volume, RBD_PREFIX, strlen (RBD_PREFIX)) == 0;
}

int
takeover_parse (const char *text, int64_t *silence, struct error *error)
{
  const struct duration_range range = { SECOND, HOUR, SECOND };

  return duration_parse (text, range, silence, error);
}

void
heartbeat_send (int fd)
{
  send (fd, "", 1, MSG_DONTWAIT | MSG_NOSIGNAL);
}

bool
heartbeat_receive (int fd)
{
  char beats[256];
  bool has_come = false;

  while (recv (fd, beats, sizeof beats, MSG_DONTWAIT) > 0)
    has_come = true;
  return has_come;
}
