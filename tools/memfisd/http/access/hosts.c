#include "tools/memfisd/http/access/hosts.h"

#include <arpa/inet.h>
#include <string.h>

static bool
is_listed (const char *name, const char *list)
{
  while (list != NULL && *(list += strspn (list, ", ")) != '\0') {
    const struct span item = { list, strcspn (list, ", ") };
    const struct span host = url_host (item);

    if (host.length == strlen (name) &&
        strncasecmp (host.start, name, host.length) == 0)
      return true;
    list += item.length;
  }
  return false;
}

bool
host_is_ours (const struct request *request, const struct endpoint *endpoint,
              struct span host)
{
  char name[NI_MAXHOST];
  struct in6_addr address;

  if (host.length >= sizeof name)
    return false;
  *(char *)mempcpy (name, host.start, host.length) = '\0';
  return host.length == 0 || inet_pton (AF_INET, name, &address) == 1 ||
         inet_pton (AF_INET6, name, &address) == 1 ||
         strcasecmp (name, "localhost") == 0 ||
         is_listed (name, endpoint->text) ||
         is_listed (name, request->server->settings.host_names);
}
