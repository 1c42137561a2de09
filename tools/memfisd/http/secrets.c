#include "tools/memfisd/http/secrets.h"

#include <errno.h>
#include <sys/stat.h>

#include "engine/base/array.h"
#include "tools/memfisd/http/access/users.h"
#include "tools/memfisd/http/s3/keys.h"

static bool
is_special (const char *path)
{
  struct stat status;

  return path != NULL && stat (path, &status) == 0 && !S_ISREG (status.st_mode);
}

static int
load (struct secrets *secrets, const struct secret_paths *paths,
      struct error *error)
{
  int result = 0;

  *secrets = (struct secrets){ 0 };
  if (paths->users != NULL)
    result = users_load (&secrets->users, paths->users, error);
  if (result == 0 && paths->keys != NULL)
    result = keys_load (&secrets->keys, paths->keys, error);
  if (result == 0 && paths->chain != NULL)
    result = certificate_load (&secrets->certificate, paths->chain,
                               paths->private_key, error);
  return result;
}

int
secrets_load (struct secrets *secrets, struct secret_paths *paths,
              struct error *error)
{
  const int result = load (secrets, paths, error);

  if (is_special (paths->users))
    paths->users = NULL;
  if (is_special (paths->keys))
    paths->keys = NULL;
  if (is_special (paths->chain) || is_special (paths->private_key))
    paths->chain = paths->private_key = NULL;
  return result;
}

int
secrets_load_again (struct secrets *secrets, const struct secret_paths *paths,
                    struct error *error)
{
  const char *const all[] = { paths->users, paths->keys, paths->chain,
                              paths->private_key };

  *secrets = (struct secrets){ 0 };
  for (size_t i = 0; i < ARRAY_LENGTH (all); i++)
    if (is_special (all[i]))
      return error_set (error, EBADMSG, "%s is no longer a regular file",
                        all[i]);
  return load (secrets, paths, error);
}

void
secrets_free (struct secrets *secrets)
{
  roster_free (secrets->users);
  roster_free (secrets->keys);
  certificate_release (secrets->certificate);
  *secrets = (struct secrets){ 0 };
}
