#include "plugin/peer.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <unistd.h>

#include "plugin/nbdkit.h"

union address {
  struct sockaddr any;
  struct sockaddr_in ipv4;
  struct sockaddr_in6 ipv6;
  struct sockaddr_storage room;
};

static bool
is_loopback (const union address *address)
{
  const struct in6_addr *ipv6 = &address->ipv6.sin6_addr;

  if (address->any.sa_family == AF_INET)
    return ntohl (address->ipv4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
  return address->any.sa_family == AF_INET6 &&
         (IN6_IS_ADDR_LOOPBACK (ipv6) ||
          (IN6_IS_ADDR_V4MAPPED (ipv6) && ipv6->s6_addr[12] == IN_LOOPBACKNET));
}

static int
identify_local (struct peer *peer, struct error *error)
{
  const int64_t uid = nbdkit_peer_uid (), gid = nbdkit_peer_gid ();
  const int64_t pid = nbdkit_peer_pid ();

  if (uid < 0 || gid < 0)
    return error_set (error, EACCES, "the client's user is unknown");
  *peer = (struct peer){ .is_local = true,
                         .is_trusted = uid == 0 || uid == geteuid (),
                         .has_user = true,
                         .uid = (uint32_t)uid,
                         .gid = (uint32_t)gid,
                         .pid = pid < 0 ? 0 : (pid_t)pid };
  return 0;
}

int
peer_identify (struct peer *peer, const struct settings *settings, bool is_tls,
               struct error *error)
{
  union address address = { .room = { 0 } };
  socklen_t length = sizeof address;

  if (nbdkit_peer_name (&address.any, &length) < 0)
    return error_set (error, EACCES, "the client is not on a socket");
  if (address.any.sa_family == AF_UNIX)
    return identify_local (peer, error);
  *peer = (struct peer){ .is_trusted = settings->tcp_raw,
                         .has_user = settings->has_tcp_user,
                         .uid = settings->tcp_uid,
                         .gid = settings->tcp_gid,
                         .host = "remote" };
  getnameinfo (&address.any, length, peer->host, sizeof peer->host, NULL, 0,
               NI_NUMERICHOST);
  if (!is_loopback (&address) && !settings->tcp_insecure && !is_tls)
    return error_set (error, EACCES,
                      "the client at %s needs TLS, or the server "
                      "tcp-insecure=true",
                      peer->host);
  return 0;
}
