#include "tools/memfisd/nbdkit/tcp.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/address.h"
#include "engine/base/array.h"
#include "engine/base/size.h"
#include "engine/base/text-file.h"
#include "engine/base/text.h"
#include "tools/memfisd/messages.h"

#define KEY_FILE_LIMIT (16 * MIB)

static bool
has_tls (const struct options *options)
{
  return options->values[OPTION_NBD_TLS_PSK] != NULL ||
         options->values[OPTION_NBD_TLS_CERTIFICATES] != NULL;
}

static int
resolve (const struct options *options, struct addrinfo **address,
         struct error *error)
{
  const char *text = options->values[OPTION_NBD_LISTEN];
  struct error cause;

  if (address_resolve (text, address, &cause) < 0)
    return error_set (error, cause.code, "--nbd-listen: %s", cause.text);
  if (address_is_loopback ((*address)->ai_addr) || has_tls (options) ||
      options->values[OPTION_NBD_INSECURE] != NULL)
    return 0;
  freeaddrinfo (*address);
  return error_set (error, EINVAL,
                    "--nbd-listen %s is open to other hosts: add "
                    "--nbd-tls-psk, --nbd-tls-certificates or --nbd-insecure",
                    text);
}

static bool
is_key_line (const char *line)
{
  const size_t name_length = strcspn (line, ":");
  const char *key = line + name_length + (line[name_length] == ':');
  const size_t digits = strspn (key, "0123456789abcdefABCDEF");

  return name_length > 0 && !isblank ((unsigned char)line[0]) &&
         !isblank ((unsigned char)line[name_length - 1]) && digits > 0 &&
         digits % 2 == 0 && key[digits] == '\0';
}

/* GnuTLS reads this file itself, at each handshake, and would turn clients away
 * without saying why.
 */
static int
check_shared_keys (const char *path, struct error *error)
{
  struct text_file file;
  int result = text_file_read (&file, path, KEY_FILE_LIMIT, error);
  bool has_key = false;

  if (result == 0 && file.oddity != NULL)
    result = error_set (error, EBADMSG, "%s %s; save it as plain UTF-8 with LF",
                        path, file.oddity);
  while (result == 0 && file.rest != NULL) {
    const char *line = strsep (&file.rest, "\n");

    file.line++;
    if (*text_skip_blanks (line) == '\0' || *line == '#')
      continue;
    has_key = true;
    if (!is_key_line (line))
      result = text_file_fail (
          &file, "expected NAME:HEXADECIMAL_KEY, with no spaces round them",
          error);
  }
  if (result == 0 && !has_key)
    result = error_set (error, EBADMSG, "%s lists no keys", path);
  text_file_free (&file);
  return result;
}

/* nbdkit would go on without TLS if it found no certificates. */
static int
check_certificate (const char *folder, const char *name, struct error *error)
{
  struct text_file file;
  char path[PATH_MAX];
  int result;

  snprintf (path, sizeof path, "%s/%s", folder, name);
  result = text_file_read (&file, path, KEY_FILE_LIMIT, error);
  if (result == 0 &&
      (file.was_wide || strstr (file.text, "-----BEGIN ") == NULL))
    result = error_set (error, EBADMSG, "%s is not PEM text in UTF-8", path);
  text_file_free (&file);
  return result;
}

static int
check_keys (const struct options *options, struct error *error)
{
  static const char *const names[] = { "ca-cert.pem", "server-cert.pem",
                                       "server-key.pem" };
  const char *keys = options->values[OPTION_NBD_TLS_PSK];
  const char *folder = options->values[OPTION_NBD_TLS_CERTIFICATES];
  int result = keys != NULL ? check_shared_keys (keys, error) : 0;

  for (size_t i = 0; result == 0 && folder != NULL && i < ARRAY_LENGTH (names);
       i++)
    result = check_certificate (folder, names[i], error);
  return result;
}

int
tcp_check (const struct options *options, struct error *error)
{
  struct addrinfo *address;
  int result;

  if (options->values[OPTION_NBD_LISTEN] == NULL)
    return 0;
  result = resolve (options, &address, error);
  if (result < 0)
    return result;
  freeaddrinfo (address);
  return check_keys (options, error);
}

int
tcp_listen (const struct options *options, struct error *error)
{
  const int on = 1;
  struct addrinfo *address;
  int result = resolve (options, &address, error), fd;

  if (result < 0)
    return result;
  fd = socket (address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
  /* Keep-alive frees the lease of a host that has vanished. */
  if (fd < 0 || setsockopt (fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) < 0 ||
      setsockopt (fd, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on) < 0 ||
      bind (fd, address->ai_addr, address->ai_addrlen) < 0 ||
      listen (fd, SOMAXCONN) < 0)
    result = error_set (error, errno, "cannot listen on %s: %m",
                        options->values[OPTION_NBD_LISTEN]);
  freeaddrinfo (address);
  if (result < 0 && fd >= 0)
    close (fd);
  return result < 0 ? result : fd;
}

void
tcp_announce (int fd)
{
  struct sockaddr_storage address = { 0 };
  socklen_t length = sizeof address;
  char host[NI_MAXHOST], port[NI_MAXSERV];

  if (getsockname (fd, (struct sockaddr *)&address, &length) == 0 &&
      getnameinfo ((struct sockaddr *)&address, length, host, sizeof host, port,
                   sizeof port, NI_NUMERICHOST | NI_NUMERICSERV) == 0)
    log_line (&messages, LOG_LEVEL_INFO,
              address.ss_family == AF_INET6 ? "NBD on [%s]:%s" : "NBD on %s:%s",
              host, port);
}
