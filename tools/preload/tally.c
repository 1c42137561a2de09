#include "tools/preload/tally.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/preload/override.h"
#include "tools/preload/settings.h"

struct tally_row *tally_rows;

static void __attribute__ ((constructor)) map_rows (void)
{
  const size_t size = TALLY_ROWS * sizeof *tally_rows;
  const char *path = getenv (RUN_TALLY_VARIABLE);
  const int saved = errno;
  const int fd =
      path != NULL
          ? NEXT (open) (path, O_RDWR | O_CLOEXEC | O_NONBLOCK | O_NOCTTY)
          : -1;
  struct stat status;

  /* The command may outlive memfisctl, and the path then means another file. */
  if (fd >= 0 && NEXT (fcntl) (fd, F_GET_SEALS) > 0 &&
      NEXT (fstat) (fd, &status) == 0 && (size_t)status.st_size == size) {
    void *rows =
        NEXT (mmap) (NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

    tally_rows = rows != MAP_FAILED ? rows : NULL;
  }
  if (fd >= 0)
    NEXT (close) (fd);
  errno = saved;
}

void
tally_add (bool was_served)
{
  const char *name = current_call;
  uint64_t key = 1;

  if (tally_rows == NULL || name == NULL)
    return;
  for (const char *next = name; *next != '\0'; next++)
    key = key * 131 + (uint8_t)*next;
  for (uint64_t i = 0; i < TALLY_ROWS; i++) {
    struct tally_row *row = &tally_rows[(key + i) % TALLY_ROWS];
    uint64_t found = 0;

    if (atomic_compare_exchange_strong (&row->key, &found, key))
      memcpy (row->name, name, strnlen (name, sizeof row->name - 1));
    else if (found != key)
      continue;
    ++*(was_served ? &row->served : &row->passed);
    return;
  }
}
