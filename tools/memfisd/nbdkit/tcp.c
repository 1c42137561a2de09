#include "tools/memfisd/nbdkit/tcp.h"

#include <errno.h>
#include <unistd.h>

#include "engine/base/address.h"
#include "tools/memfisd/messages.h"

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
  return 0;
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
