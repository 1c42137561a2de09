#include "engine/base/takeover.h"

#include <errno.h>
#include <stdio.h>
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

int
image_name_parse (struct image_name *name, const char *text,
                  struct error *error)
{
  const char *path = names_rbd_image (text) ? text + strlen (RBD_PREFIX) : "";
  const char *slash = strchr (path, '/');

  if (slash == NULL || slash == path || slash[1] == '\0' ||
      strpbrk (slash + 1, "/@") != NULL)
    return error_set (error, EINVAL, "%s is not of the form rbd:POOL/IMAGE",
                      text);
  if (snprintf (name->pool, sizeof name->pool, "%.*s", (int)(slash - path),
                path) >= IMAGE_NAME_SIZE ||
      snprintf (name->image, sizeof name->image, "%s", slash + 1) >=
          IMAGE_NAME_SIZE)
    return error_set (error, EINVAL,
                      "the name of a pool or an image has %d bytes at most",
                      IMAGE_NAME_SIZE - 1);
  return 0;
}

void
heartbeat_send (int fd, int64_t word)
{
  send (fd, &word, sizeof word, MSG_DONTWAIT | MSG_NOSIGNAL);
}

/* An earlier release sends single zero bytes. */
struct heartbeat_news
heartbeat_receive (int fd)
{
  struct heartbeat_news news = { 0 };
  int64_t word = 0;

  while (recv (fd, &word, sizeof word, MSG_DONTWAIT) > 0) {
    news.has_come = true;
    news.is_fenced |= word == HEARTBEAT_FENCED;
    news.is_farewell |= word == HEARTBEAT_FAREWELL;
    if (word > news.time)
      news.time = word;
  }
  return news;
}
