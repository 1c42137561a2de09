/* The web front's options, checked, with the files that they name loaded. */

#ifndef MEMFIS_HTTP_SETTINGS_H
#define MEMFIS_HTTP_SETTINGS_H

#include <netdb.h>

#include "tools/memfisd/front.h"
#include "tools/memfisd/http/text/buffer.h"

#define LOOP_LIMIT 64

struct settings {
  const char *address_text; /* NULL: not asked for, and all else is zero. */
  struct addrinfo *address;
  bool is_loopback;
  const char *host_names; /* With commas between, or NULL. */
  struct users *users;    /* Or NULL. */
  bool allows_anonymous;
  bool is_strict;
  struct buffer certificate, key; /* PEM; empty without TLS. */
  const char *log_path;           /* Or NULL. */
  unsigned connection_limit, idle_seconds, loop_count;
};

extern const struct front_option settings_options[];

/* VALUES are as for a front.  Call settings_free even after a failure. */
int settings_load (struct settings *settings, const char *const *values,
                   struct error *error);
void settings_free (struct settings *settings);

static inline bool
settings_use_tls (const struct settings *settings)
{
  return settings->key.length > 0;
}

#endif
