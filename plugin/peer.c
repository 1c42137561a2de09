#include "plugin/peer.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/address.h"
#include "plugin/nbdkit.h"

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
  struct sockaddr_storage room = { 0 };
  struct sockaddr *address = (struct sockaddr *)&room;
  socklen_t length = sizeof room;

  if (nbdkit_peer_name (address, &length) < 0)
    return error_set (error, EACCES, "the client is not on a socket");
  if (room.ss_family == AF_UNIX)
    return identify_local (peer, error);
  *peer = (struct peer){ .is_trusted = settings->tcp_raw,
                         .has_user = settings->has_tcp_user,
                         .uid = settings->tcp_uid,
                         .gid = settings->tcp_gid,
                         .host = "remote" };
  getnameinfo (address, length, peer->host, sizeof peer->host, NULL, 0,
               NI_NUMERICHOST);
  if (settings->tcp_tls && !is_tls)
    return error_set (error, EACCES, "the client at %s needs TLS", peer->host);
  if (!address_is_loopback (address) && !settings->tcp_insecure && !is_tls)
    return error_set (error, EACCES,
                      "the client at %s needs TLS, or the server "
                      "tcp-insecure=true",
                      peer->host);
  return 0;
}

static size_t
parse_numbers (const char *text, uint32_t *numbers, size_t limit)
{
  size_t count = 0;

  for (char *end; count < limit; text = end) {
    const unsigned long number = strtoul (text, &end, 10);

    if (end == text)
      break;
    numbers[count++] = (uint32_t)number;
  }
  return count;
}

/* nbdkit keeps the socket to itself, which rules out SO_PEERGROUPS. */
size_t
peer_groups (const struct peer *peer, uint32_t *groups, size_t count)
{
  char path[32], *line = NULL;
  size_t size = 0, found = 0;
  bool is_same_user = false;
  uint32_t uids[2]; /* Real and effective. */
  FILE *status;

  snprintf (path, sizeof path, "/proc/%jd/status", (intmax_t)peer->pid);
  status = fopen (path, "re");
  if (status == NULL)
    return 0;
  while (getline (&line, &size, status) > 0) {
    /* The process id may have gone to someone else. */
    if (strncmp (line, "Uid:", 4) == 0)
      is_same_user =
          parse_numbers (line + 4, uids, 2) == 2 && uids[1] == peer->uid;
    if (strncmp (line, "Groups:", 7) == 0 && is_same_user)
      found = parse_numbers (line + 7, groups, count);
  }
  free (line);
  fclose (status);
  return found;
}
