#include "engine/client/run-dir.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/text.h"

static int
choose_default (char run_dir[PATH_MAX], struct error *error)
{
  const char *runtime = secure_getenv ("XDG_RUNTIME_DIR");
  uid_t uid = geteuid ();
  struct stat found;
  char shown[256];

  if (uid == 0)
    snprintf (run_dir, PATH_MAX, "/run/memfis");
  else if (runtime != NULL && runtime[0] == '/')
    snprintf (run_dir, PATH_MAX, "%s/memfis", runtime);
  else
    snprintf (run_dir, PATH_MAX, "/tmp/memfis-%u", uid);

  /* Anyone can make a name in /tmp, and would then receive this user's files.
   * Root's default is exempt: a service may run there under its own account.
   */
  if (uid != 0 && lstat (run_dir, &found) == 0 && found.st_uid != uid)
    return error_set (error, EPERM, "the run folder %s belongs to another user",
                      text_escape (run_dir, shown, sizeof shown));
  return 0;
}

int
run_dir_choose (const char *given, char run_dir[PATH_MAX], struct error *error)
{
  struct sockaddr_un address;
  int result = 0;

  if (given == NULL)
    given = secure_getenv ("MEMFIS_DIR");
  if (given != NULL && given[0] != '\0')
    snprintf (run_dir, PATH_MAX, "%s", given);
  else
    result = choose_default (run_dir, error);
  if (result < 0)
    return result;
  return run_dir_socket (run_dir, CONTROL_SOCKET_NAME, &address, error);
}

int
run_dir_socket (const char *run_dir, const char *name,
                struct sockaddr_un *address, struct error *error)
{
  char shown[256];
  int length;

  *address = (struct sockaddr_un){ .sun_family = AF_UNIX };
  length = snprintf (address->sun_path, sizeof address->sun_path, "%s/%s",
                     run_dir, name);
  if ((size_t)length >= sizeof address->sun_path)
    return error_set (error, ENAMETOOLONG,
                      "the run folder's path is too long for a socket (%d "
                      "bytes with %s, and the limit is %zu): %s",
                      length, name, sizeof address->sun_path - 1,
                      text_escape (run_dir, shown, sizeof shown));
  return 0;
}
