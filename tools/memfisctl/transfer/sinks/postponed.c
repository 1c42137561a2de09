#include "tools/memfisctl/transfer/sinks/postponed.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/transfer/acl.h"

#define FIRST_ROUND INT64_MAX

static const char *const list_names[] = { ACL_ACCESS_XATTR, ACL_DEFAULT_XATTR };

/* Followed in the file by the path and the lists. */
struct record {
  struct memfis_stat stat;
  int64_t round; /* The highest goes first. */
  size_t path_size, list_sizes[2];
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
postponed_add (struct postponed *postponed, const struct item *folder)
{
  const char *path = folder->path;
  struct record record = {
    folder->stat, FIRST_ROUND, strlen (path) + 1, { 0 }
  };
  const void *lists[2] = { "", "" };

  for (size_t i = 0; i < folder->xattr_count; i++)
    for (size_t kind = 0; kind < 2; kind++)
      if (strcmp (folder->xattrs[i].name, list_names[kind]) == 0) {
        lists[kind] = folder->xattrs[i].value;
        record.list_sizes[kind] = folder->xattrs[i].length;
      }
  if (!(folder->stat.mode & S_IXUSR)) {
    record.round = *path != '\0';
    for (const char *c = path; *c != '\0'; c++)
      record.round += *c == '/';
  }
  if (postponed->file == NULL)
    postponed->file = open_scratch ();
  fwrite (&record, sizeof record, 1, postponed->file);
  fwrite (path, record.path_size, 1, postponed->file);
  for (size_t kind = 0; kind < 2; kind++)
    fwrite (lists[kind], record.list_sizes[kind], 1, postponed->file);
}

static void
visit_record (const struct record *record, const char *rest, struct sink *sink,
              postponed_visitor *visit)
{
  struct item folder = { .path = rest, .stat = record->stat };

  rest += record->path_size;
  for (size_t kind = 0; kind < 2; rest += record->list_sizes[kind++])
    if (record->list_sizes[kind] > 0)
      item_add_xattr (&folder, list_names[kind], rest,
                      record->list_sizes[kind]);
  visit (sink, &folder);
  item_free_xattrs (&folder);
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
    const size_t size =
        record.path_size + record.list_sizes[0] + record.list_sizes[1];

    must_reserve (&path, &capacity, size, 1);
    if (fread (path, size, 1, file) != 1)
      break;
    if (record.round == round)
      visit_record (&record, path, sink, visit);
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
