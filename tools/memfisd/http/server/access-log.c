#include "tools/memfisd/http/server/access-log.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"

int
access_log_open (const char *path, struct error *error)
{
  const int fd =
      strcmp (path, "-") == 0
          ? fcntl (STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)
          : open (path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0640);

  return fd >= 0 ? fd
                 : error_set (error, errno, "%s: %s", path, strerror (errno));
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
  const struct sockaddr *peer =
      MHD_get_connection_info (request->connection,
                               MHD_CONNECTION_INFO_CLIENT_ADDRESS)
          ->client_addr;
  const time_t now = time (NULL);
  char address[NI_MAXHOST] = "-", date[40];
  struct buffer line = { 0 };
  struct tm parts;

  getnameinfo (peer,
               peer->sa_family == AF_INET ? sizeof (struct sockaddr_in)
                                          : sizeof (struct sockaddr_in6),
               address, sizeof address, NULL, 0, NI_NUMERICHOST);
  strftime (date, sizeof date, " [%d/%b/%Y:%H:%M:%S +0000] \"",
            gmtime_r (&now, &parts));
  add_field (&line, address, " - ");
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
