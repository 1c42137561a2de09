#include "tools/memfisd/messages.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "tools/memfisd/options.h"

#define HELP_COLUMN 28
#define HELP_WIDTH 79

static void
write_line (void *context, enum log_level level, const char *line)
{
  (void)context;
  fprintf (stderr, "memfisd: %s%s\n",
           level == LOG_LEVEL_WARNING ? "warning: " : "", line);
}

const struct logger messages = { .write = write_line };

static void
print_option (const struct front_option *option)
{
  int column = printf ("  --%s", option->name);

  if (option->argument != NULL)
    column += printf (" %s", option->argument);
  for (const char *word = option->help; *word != '\0';) {
    const int gap = (int)strspn (word, " ");
    const int length = (int)strcspn (word + gap, " ");

    if (column + gap + length > HELP_WIDTH ||
        (word == option->help && column + 2 > HELP_COLUMN)) {
      putchar ('\n');
      column = 0;
    }
    column += printf ("%*s%.*s", MAX (HELP_COLUMN - column, gap), "", length,
                      word + gap);
    word += gap + length;
  }
  putchar ('\n');
}

void
messages_print_help (void)
{
  puts ("Usage: memfisd --volume FILE [OPTION]...\n"
        "       memfisd --nbd URI [OPTION]...\n"
        "       memfisd --cluster rbd:POOL/NAME --cluster-listen HOST:PORT\n"
        "               --cluster-key FILE [OPTION]...\n"
        "Serve a MEMFiS store until SIGTERM, SIGINT or \"memfisctl stop\".\n"
        "\nThe store:");
  for (size_t i = 0; i < OPTION_COUNT; i++) {
    if (i == OPTION_CLUSTER)
      puts ("\nA cluster, on Ceph:");
    if (i == OPTION_TIMING)
      puts ("\nnbdkit, with --volume or --cluster:");
    print_option (&own_options[i]);
  }
  for (const struct front *const *front = fronts; *front != NULL; front++) {
    const struct front_option *option = (*front)->options;

    if (option != NULL && option->name != NULL)
      printf ("\n%s:\n", (*front)->title);
    for (; option != NULL && option->name != NULL; option++)
      print_option (option);
  }
  puts ("\nIn a SIZE, K, M, G, T and KiB, MiB, ... are powers of 1,024, and "
        "KB, MB, ...\npowers of 1,000.\n\n"
        "Examples:\n"
        "  memfisd --volume files.img --size 100G\n"
        "  memfisd --volume files.img --http 127.0.0.1:8080 --mount /mnt/files"
        "\n  memfisd --volume /dev/sdb --durability sync --group www-data\n"
        "  memfisd --nbd 'nbd+unix:///?socket=/run/disk.sock'\n\n"
        "See memfisd(8) and memfisctl(1).");
}

void
messages_notify (const char *state)
{
  const char *name = getenv ("NOTIFY_SOCKET");
  struct sockaddr_un address = { .sun_family = AF_UNIX };
  const size_t length = name != NULL ? strlen (name) : 0;
  int fd;

  if (length == 0 || length > sizeof address.sun_path)
    return;
  memcpy (address.sun_path, name, length);
  if (name[0] == '@')
    address.sun_path[0] = '\0';
  fd = socket (AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (fd < 0 ||
      sendto (fd, state, strlen (state), 0, (struct sockaddr *)&address,
              (socklen_t)(offsetof (struct sockaddr_un, sun_path) + length)) <
          0)
    log_line (&messages, LOG_LEVEL_WARNING,
              "cannot notify the service manager at %s: %m", name);
  if (fd >= 0)
    close (fd);
}
