#include "tools/memfisd/http/server/access-log.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "tools/memfisd/http/server/client.h"

#define OPEN_FLAGS (O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC)
#define OPEN_MODE 0640

int
access_log_open (const char *path, struct error *error)
{
  const int fd = strcmp (path, "-") == 0
                     ? fcntl (STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)
                     : open (path, OPEN_FLAGS, OPEN_MODE);

  return fd >= 0 ? fd
                 : error_set (error, errno, "%s: %s", path, strerror (errno));
}

int
access_log_reopen (int fd, const char *path, struct error *error)
{
  int fresh, result = 0;

  if (strcmp (path, "-") == 0)
    return 0;
  /* A pipe with no reader must fail rather than wait. */
  fresh = open (path, OPEN_FLAGS | O_NONBLOCK, OPEN_MODE);
  if (fresh < 0 || fcntl (fresh, F_SETFL, O_APPEND) < 0 ||
      dup3 (fresh, fd, O_CLOEXEC) < 0)
    result = error_set (error, errno, "%s: %s", path, strerror (errno));
  if (fresh >= 0)
    close (fresh);
  return result;
}

/* Nothing that a client sends can end the field or the line. */
static void
add_field (struct buffer *line, const char *text, const char *ending)
{
  for (const unsigned char *byte = (const void *)text; *byte != 0; byte++)
    if (*byte <= ' ' || *byte > '~' || *byte == '"' || *byte == '\\')
      buffer_format (line, "\\x%02x", *byte);
    else
      buffer_add (line, byte, 1);
  buffer_add_text (line, ending);
}

void
access_log_write (const struct request *request, int64_t duration)
{
  const time_t now = time (NULL);
  char address[INET6_ADDRSTRLEN], date[40];
  struct buffer line = { 0 };
  struct tm parts;

  strftime (date, sizeof date, " [%d/%b/%Y:%H:%M:%S +0000] \"",
            gmtime_r (&now, &parts));
  add_field (&line, client_describe (request, address), " - ");
  add_field (&line, request->user_name == NULL ? "-" : request->user_name,
             date);
  add_field (&line, request->method_text, " ");
  add_field (&line, request->target, " ");
  add_field (&line, request->version, "\" ");
  buffer_format (&line, "%u %" PRIu64 " %.6f\n", request->status,
                 request->bytes_out, (double)duration / (double)SECOND);
  while (!line.failed &&
         write (request->server->access_log, line.data, line.length) < 0 &&
         errno == EINTR)
    continue;
  buffer_free (&line);
}
