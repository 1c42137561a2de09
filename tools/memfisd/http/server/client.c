#include "tools/memfisd/http/server/client.h"

#include <arpa/inet.h>
#include <string.h>

#define MAPPED_AT 12

static struct in6_addr
map (struct in_addr narrow)
{
  struct in6_addr wide = { .s6_addr = { [10] = 0xff, [11] = 0xff } };

  memcpy (wide.s6_addr + MAPPED_AT, &narrow, sizeof narrow);
  return wide;
}

/* Only the last is the proxy's own word; the client may have sent the rest. */
static bool
read_forwarded (const char *list, struct in6_addr *address)
{
  const char *comma = strrchr (list, ',');
  const char *last = comma != NULL ? comma + 1 : list;
  struct in_addr narrow;

  last += strspn (last, " \t");
  if (inet_pton (AF_INET, last, &narrow) != 1)
    return inet_pton (AF_INET6, last, address) == 1;
  *address = map (narrow);
  return true;
}

struct in6_addr
client_address (const struct request *request)
{
  const char *forwarded = request_header (request, HEADER_X_FORWARDED_FOR);
  const struct sockaddr *peer =
      MHD_get_connection_info (request->connection,
                               MHD_CONNECTION_INFO_CLIENT_ADDRESS)
          ->client_addr;
  struct in6_addr address;

  if (request->server->settings.is_proxied && forwarded != NULL &&
      read_forwarded (forwarded, &address))
    return address;
  return peer->sa_family == AF_INET
             ? map (((const struct sockaddr_in *)peer)->sin_addr)
             : ((const struct sockaddr_in6 *)peer)->sin6_addr;
}

const char *
client_describe (const struct request *request, char out[INET6_ADDRSTRLEN])
{
  const struct in6_addr address = client_address (request);

  return IN6_IS_ADDR_V4MAPPED (&address)
             ? inet_ntop (AF_INET, address.s6_addr + MAPPED_AT, out,
                          INET6_ADDRSTRLEN)
             : inet_ntop (AF_INET6, &address, out, INET6_ADDRSTRLEN);
}
