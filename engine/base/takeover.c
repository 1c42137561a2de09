#include "engine/base/takeover.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#define TAKEOVER_SECONDS_MOST 3600

bool
names_rbd_image (const char *volume)
{
  return volume != NULL &&
         strncmp (volume, RBD_PREFIX, strlen (RBD_PREFIX)) == 0;
}

int
takeover_parse (const char *text, int64_t *silence, struct error *error)
{
  char *unit;
  const long seconds = strtol (text, &unit, 10);

  if ((*unit != '\0' && strcmp (unit, "s") != 0) || seconds < 1 ||
      seconds > TAKEOVER_SECONDS_MOST)
    return error_set (error, EINVAL, "use whole seconds, from 1 to %d",
                      TAKEOVER_SECONDS_MOST);
  *silence = seconds * SECOND;
  return 0;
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
