#include "tools/memfisd/http/server/pass.h"

#include <stdlib.h>
#include <string.h>

struct pass *
pass_new (const char *name, const char *secret)
{
  static _Atomic uint64_t last_serial;
  struct pass *pass =
      calloc (1, sizeof *pass + strlen (name) + strlen (secret) + 2);

  if (pass == NULL)
    return NULL;
  pass->holders = 1;
  pass->serial = ++last_serial;
  pass->name = (char *)(pass + 1);
  pass->secret = stpcpy (pass->name, name) + 1;
  stpcpy (pass->secret, secret);
  return pass;
}

void
pass_release (struct pass *pass)
{
  if (pass == NULL || --pass->holders > 0)
    return;
  explicit_bzero (pass->secret, strlen (pass->secret));
  explicit_bzero (pass->digest, sizeof pass->digest);
  free ((void *)pass->user.groups);
  free (pass);
}
