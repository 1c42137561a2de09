#include "engine/base/address.h"

#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool
is_port (const char *text)
{
  return text[0] != '\0' && text[strspn (text, "0123456789")] == '\0' &&
         strtoull (text, NULL, 10) <= UINT16_MAX;
}

int
address_resolve (const char *text, struct addrinfo **addresses,
                 struct error *error)
{
  const struct addrinfo hints = { .ai_socktype = SOCK_STREAM,
                                  .ai_flags = AI_NUMERICSERV };
  const bool has_brackets = text[0] == '[';
  const char *start = text + has_brackets;
  const size_t length = strcspn (start, has_brackets ? "]" : ":");
  const char *colon = start + length + (start[length] == ']');
  char host[NI_MAXHOST];
  int code;

  if (length == 0 || length >= sizeof host || *colon != ':' ||
      !is_port (colon + 1))
    return error_set (error, EINVAL,
                      "'%s' is not HOST:PORT, such as 127.0.0.1:8080 or "
                      "[::1]:8080",
                      text);
  snprintf (host, sizeof host, "%.*s", (int)length, start);
  code = getaddrinfo (host, colon + 1, &hints, addresses);
  if (code != 0)
    return error_set (error, EADDRNOTAVAIL, "%s: %s", host,
                      gai_strerror (code));
  return 0;
}

bool
address_is_loopback (const struct sockaddr *address)
{
  const struct sockaddr_in *ipv4 = (const void *)address;
  const struct in6_addr *ipv6;

  if (address->sa_family == AF_INET)
    return ntohl (ipv4->sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
  if (address->sa_family != AF_INET6)
    return false;
  ipv6 = &((const struct sockaddr_in6 *)(const void *)address)->sin6_addr;
  return IN6_IS_ADDR_LOOPBACK (ipv6) ||
         (IN6_IS_ADDR_V4MAPPED (ipv6) && ipv6->s6_addr[12] == IN_LOOPBACKNET);
}
