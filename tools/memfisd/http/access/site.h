/* What the requests of plain HTTP, WebDAV and the page share. */

#ifndef MEMFIS_HTTP_SITE_H
#define MEMFIS_HTTP_SITE_H

#include "tools/memfisd/http/server/request.h"

struct site_rules {
  struct endpoint endpoint;
  struct roster *users; /* Or NULL. */
  bool allows_anonymous;
  bool is_strict;
};

struct site {
  struct service service;
  struct site_rules rules;
  struct locks *locks;
  struct throttle *throttle;
  pthread_mutex_t properties_lock; /* Makes each PROPPATCH atomic. */
};

static inline struct site *
site_of (const struct request *request)
{
  return (struct site *)request->service;
}

#endif
