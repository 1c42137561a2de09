/* Making an access key for S3. */

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "tools/memfisctl/command.h"
#include "tools/memfisctl/output/message.h"

#define LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
#define ALL_LETTERS LETTERS "abcdefghijklmnopqrstuvwxyz"
#define DEFAULT_URL "http://127.0.0.1:9000"
#define URL_LIMIT 1100

static void
fill_randomly (char *text, size_t size, const char *letters)
{
  for (size_t i = 0; i + 1 < size; i++)
    text[i] = letters[arc4random_uniform ((uint32_t)strlen (letters))];
  text[size - 1] = '\0';
}

/* That of the memfisd that is running, if it serves S3. */
static void
find_url (const struct call *call, char url[URL_LIMIT])
{
  struct memfis *store = memfis_connect (call_value (call, "dir"));
  char path[PATH_MAX];
  FILE *file = NULL;

  if (store != NULL) {
    snprintf (path, sizeof path, "%s/s3.url", memfis_run_dir (store));
    file = fopen (path, "re");
  }
  if (file != NULL && fgets (url, URL_LIMIT, file) != NULL &&
      strrchr (url, '/') != NULL)
    *strrchr (url, '/') = '\0';
  else
    stpcpy (url, DEFAULT_URL);
  if (file != NULL)
    fclose (file);
  memfis_disconnect (store);
}

static int
append_line (int fd, const char *path, const char *key, const char *secret,
             const char *user)
{
  char first[2] = "", last = '\n';
  struct stat status;

  if (fstat (fd, &status) < 0 ||
      (status.st_size > 1 && (pread (fd, first, 2, 0) < 0 ||
                              pread (fd, &last, 1, status.st_size - 1) < 0)))
    return fail_locally (path, errno);
  if ((status.st_mode & (S_IRWXG | S_IRWXO)) != 0)
    return fail (
        "%s is for secrets, but others can read or change it; give it mode 600",
        path);
  if (status.st_size > 1 &&
      (first[0] == '\0' || first[1] == '\0' || (uint8_t)first[0] >= 0xfe))
    return fail ("%s is in UTF-16 or UTF-32; save it as UTF-8 to add a key",
                 path);
  return dprintf (fd, "%s%s:%s%s%s\n", last == '\n' ? "" : "\n", key, secret,
                  *user != '\0' ? ":" : "", user) < 0 ||
                 fsync (fd) < 0
             ? fail_locally (path, errno)
             : EXIT_SUCCESS;
}

static void
print_settings (const char *key, const char *secret, const char *url)
{
  printf (
      "# A memfisd that is running learns the key from 'memfisctl reload'.\n\n"
      "# For aws-cli, boto3 and restic:\n"
      "export AWS_ACCESS_KEY_ID=%s\n"
      "export AWS_SECRET_ACCESS_KEY=%s\n"
      "export AWS_DEFAULT_REGION=us-east-1\n"
      "export AWS_ENDPOINT_URL='%s' # Before aws-cli 2.13: --endpoint-url\n\n"
      "# For rclone, as the remote memfis:\n"
      "export RCLONE_CONFIG_MEMFIS_TYPE=s3\n"
      "export RCLONE_CONFIG_MEMFIS_PROVIDER=Minio\n"
      "export RCLONE_CONFIG_MEMFIS_ACL=bucket-owner-full-control\n"
      "export RCLONE_CONFIG_MEMFIS_ACCESS_KEY_ID=%s\n"
      "export RCLONE_CONFIG_MEMFIS_SECRET_ACCESS_KEY=%s\n"
      "export RCLONE_CONFIG_MEMFIS_ENDPOINT='%s'\n",
      key, secret, url, key, secret, url);
}

static bool
has_only (const char *text, const char *letters)
{
  return text[strspn (text, letters)] == '\0';
}

static int
make_key (struct call *call)
{
  const char *path = call->operands[0],
             *user = call->count > 1 ? call->operands[1] : "";
  const char *url = call_value (call, "endpoint");
  char key[21], secret[41], found[URL_LIMIT];
  int fd, status;

  if (!has_only (user, ALL_LETTERS "._-@$:,"))
    call_misuse (call, "expected USER or USER:GROUP,...");
  if (url == NULL) {
    find_url (call, found);
    url = found;
  }
  if (!has_only (url, ALL_LETTERS "._-:/[]%"))
    call_misuse (call, "the endpoint must be a URL such as " DEFAULT_URL);
  fill_randomly (key, sizeof key, LETTERS);
  fill_randomly (secret, sizeof secret, ALL_LETTERS);
  fd = open (path, O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
  if (fd < 0)
    return fail_locally (path, errno);
  status = append_line (fd, path, key, secret, user);
  close (fd);
  if (status == EXIT_SUCCESS)
    print_settings (key, secret, url);
  return status;
}

static const struct command commands[] = {
  {
      .name = "s3 key",
      .operands = "FILE [USER]",
      .summary = "Add a new access key to a keys file",
      .details = "Prints settings for aws-cli and rclone, as lines for a "
                 "shell.  The key acts as USER, or "
                 "USER:GROUP,..., or else as the store's owner.  It needs no "
                 "running memfisd; one that runs learns the key from "
                 "'memfisctl reload'.",
      .examples =
          "memfisctl s3 key keys > s3.env\n"
          "memfisctl s3 key --endpoint https://store.example:9000 keys alice",
      .flags = { { "endpoint", 0, "URL",
                   "where clients reach S3; else the running memfisd's, "
                   "or " DEFAULT_URL } },
      .run = make_key,
  },
};

const struct command_group s3_commands = { "S3", commands,
                                           ARRAY_LENGTH (commands) };
