#include "tools/memfisctl/output/message.h"

#include <errno.h>
#include <memfis.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/text.h"
#include "engine/client/lease.h"
#include "tools/memfisctl/output/progress.h"

#define LINE_LIMIT (3 * MEMFIS_PATH_MAX)

static struct memfis *teller;

void
message_listen_to (struct memfis *store)
{
  teller = store;
}

/* What an errno from the store means there. */
static const char *
hint (int code)
{
  switch (code) {
  case ENOSPC:
    return " (the volume is full: see 'memfisctl df' and 'memfisctl grow')";
  case EBUSY:
    return " (it is open, or attached as a disk)";
  case EROFS:
    return " (it is in a snapshot, or the store is read-only)";
  case EIO:
    return " (its data is damaged, or the device failed)";
  case ETIMEDOUT:
    return " (the device does not answer)";
  default:
    return "";
  }
}

static const char *
reason (int code)
{
  switch (code) {
  case ECANCELED:
    return "Conflict: the version condition does not hold";
  case ENOTCONN:
    return "Lost the connection to memfisd";
  case ENXIO:
    return "Not a regular file";
  case ENODATA:
    return "No such extended attribute";
  default:
    return strerror (code);
  }
}

void
message_print (const char *line)
{
  progress_erase ();
  fflush (stdout);
  fprintf (stderr, "memfisctl: %s\n", line);
}

int
fail (const char *format, ...)
{
  char line[LINE_LIMIT], escaped[TEXT_ESCAPED_SIZE (LINE_LIMIT)];
  va_list arguments;

  va_start (arguments, format);
  vsnprintf (line, sizeof line, format, arguments);
  va_end (arguments);
  message_print (text_escape (line, escaped, sizeof escaped));
  return EXIT_FAILURE;
}

int
fail_locally (const char *name, int code)
{
  return fail ("%.*s: %s", 2 * MEMFIS_PATH_MAX, name, strerror (code));
}

int
fail_in_store (const char *path, int code)
{
  const char *shown = *path != '\0' ? path : "/";
  const char *cause = teller != NULL ? memfis_cause (teller, code) : NULL;

  if (cause != NULL)
    return fail ("%.*s: %s (%s)", 2 * MEMFIS_PATH_MAX, shown, reason (code),
                 cause);
  return fail ("%.*s: %s%s", 2 * MEMFIS_PATH_MAX, shown, reason (code),
               hint (code));
}

void *
must (void *memory)
{
  if (memory == NULL)
    exit (fail ("out of memory"));
  return memory;
}

void
must_reserve (void *items, size_t *capacity, size_t wanted, size_t item_size)
{
  if (array_reserve (items, capacity, wanted, item_size) < 0)
    must (NULL);
}
