#include "tools/memfisctl/transfer/sinks/postponed.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "tools/memfisctl/output/message.h"

#define FIRST_ROUND INT64_MAX

/* Followed in the file by the path. */
struct record {
  struct memfis_stat stat;
  int64_t round; /* The highest goes first. */
  size_t path_size;
};

static FILE *
open_scratch (void)
{
  const char *folder = getenv ("TMPDIR");
  int fd = open (folder != NULL ? folder : P_tmpdir, O_TMPFILE | O_RDWR, 0600);

  if (fd < 0)
    fd = memfd_create ("folders", 0);
  return must (fd >= 0 ? fdopen (fd, "w+") : NULL);
}

void
postponed_add (struct postponed *postponed, const char *path,
               const struct memfis_stat *stat)
{
  struct record record = { *stat, FIRST_ROUND, strlen (path) + 1 };

  if (!(stat->mode & S_IXUSR)) {
    record.round = *path != '\0';
    for (const char *c = path; *c != '\0'; c++)
      record.round += *c == '/';
  }
  if (postponed->file == NULL)
    postponed->file = open_scratch ();
  fwrite (&record, sizeof record, 1, postponed->file);
  fwrite (path, record.path_size, 1, postponed->file);
}

/* Returns the next round, or -1. */
static int64_t
run_round (FILE *file, int64_t round, struct sink *sink,
           postponed_visitor *visit)
{
  struct record record;
  size_t capacity = 0;
  char *path = NULL;
  int64_t next = -1;

  while (fread (&record, sizeof record, 1, file) == 1) {
    must_reserve (&path, &capacity, record.path_size, 1);
    if (fread (path, record.path_size, 1, file) != 1)
      break;
    if (record.round == round)
      visit (sink, path, &record.stat);
    else if (record.round < round)
      next = MAX (next, record.round);
  }
  free (path);
  return next;
}

void
postponed_finish (struct postponed *postponed, struct sink *sink,
                  postponed_visitor *visit)
{
  FILE *file = postponed->file;
  int64_t round = FIRST_ROUND;

  if (file == NULL)
    return;
  while (round >= 0 && fseek (file, 0, SEEK_SET) == 0)
    round = run_round (file, round, sink, visit);
  if (round >= 0 || ferror (file))
    copy_refuse (sink->copy, "$TMPDIR",
                 "no room for the folders' modes and times");
  fclose (file);
}
