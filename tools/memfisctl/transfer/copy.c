#include "tools/memfisctl/transfer/copy.h"

#include <errno.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"

/* Making a name takes about as long as moving this many bytes. */
#define NAME_WEIGHT (8 * KIB)

struct linked_file {
  uint64_t device, id;
  uint32_t names_left;
  char path[];
};

uint64_t
copy_weight (uint32_t mode, uint64_t size)
{
  return NAME_WEIGHT + (S_ISREG (mode) ? size : 0);
}

static void
observe_chunk (void *observer, uint64_t length, uint64_t hole)
{
  struct copy *copy = observer;

  copy->progress.bytes += length;
  if (!copy->source_measures)
    copy->progress.done += length + hole;
  progress_update (&copy->progress);
}

bool
copy_add (struct copy *copy, const struct item *item)
{
  const uint64_t done =
      copy->progress.done + copy_weight (item->stat.mode, item->stat.size);
  bool added;

  if (copy->stopped)
    return false;
  if (item->content != NULL) {
    item->content->observe = observe_chunk;
    item->content->observer = copy;
  }
  added = copy->sink->add (copy->sink, item);
  copy->progress.files += !S_ISDIR (item->stat.mode);
  if (!copy->source_measures)
    copy->progress.done = done;
  progress_update (&copy->progress);
  return added;
}

void
copy_step (struct copy *copy, const struct replica_step *step)
{
  if (!copy->stopped)
    copy->sink->step (copy->sink, step);
}

void
copy_forget_links (struct copy *copy)
{
  tdestroy (copy->links, free);
  copy->links = NULL;
}

void
copy_finish (struct copy *copy)
{
  copy->sink->finish (copy->sink);
  copy_forget_links (copy);
}

void
copy_count (struct copy *copy, uint32_t mode, uint64_t bytes)
{
  if (S_ISDIR (mode))
    copy->folders++;
  else
    copy->files++;
  copy->bytes += bytes;
}

static void
fail_with (struct copy *copy, int (*print) (const char *name, int code),
           const char *name, int code, bool is_final)
{
  char place[2 * MEMFIS_PATH_MAX];

  snprintf (place, sizeof place, "%s%s", is_final ? "stopped at " : "", name);
  if (!copy->stopped)
    print (place, code);
  copy->failures++;
  copy->stopped |= is_final;
}

void
copy_fail_locally (struct copy *copy, const char *top, const char *path,
                   int code)
{
  char *name = path_join (top, path);

  fail_with (copy, fail_locally, name, code,
             code == ENOSPC || code == EDQUOT || code == EROFS);
  free (name);
}

void
copy_fail_in_store (struct copy *copy, const char *path, int code)
{
  fail_with (copy, fail_in_store, path, code,
             code == ENOSPC || code == ENOTCONN || code == EROFS ||
                 code == ETIMEDOUT);
}

void
copy_fail_to_read (struct copy *copy, const char *path, int code)
{
  if (copy->excuse != NULL && copy->excuse (copy->excuser, path, code))
    return;
  if (code == EAGAIN)
    copy_refuse (copy, path, "skipped, since it changed while it was read");
  else
    copy_fail_in_store (copy, path, code);
}

void
copy_refuse (struct copy *copy, const char *name, const char *why)
{
  if (!copy->stopped)
    fail ("%.*s: %s", MEMFIS_PATH_MAX, name, why);
  copy->failures++;
}

void
copy_warn (const char *name, const char *what, const char *why)
{
  fail ("%.*s: warning: %s is left out: %s", MEMFIS_PATH_MAX, name, what, why);
}

static int
compare_files (const void *left, const void *right)
{
  const struct linked_file *a = left, *b = right;

  if (a->device != b->device)
    return a->device < b->device ? -1 : 1;
  return (a->id > b->id) - (a->id < b->id);
}

static bool
has_other_names (const struct item *item)
{
  return item->stat.links > 1 && !S_ISDIR (item->stat.mode);
}

bool
copy_add_as_link (struct copy *copy, struct item *item, uint64_t device)
{
  const struct linked_file key = { .device = device, .id = item->stat.id };
  struct linked_file **found, *file;

  if (!has_other_names (item))
    return false;
  found = tfind (&key, &copy->links, compare_files);
  if (found == NULL)
    return false;
  file = *found;
  item->link = file->path;
  copy_add (copy, item);
  item->link = NULL;
  if (--file->names_left == 0) {
    tdelete (file, &copy->links, compare_files);
    free (file);
  }
  return true;
}

bool
copy_awaits_link (const struct copy *copy, const struct memfis_stat *stat)
{
  return stat->links > 1 && tfind (&(struct linked_file){ .id = stat->id },
                                   &copy->links, compare_files) != NULL;
}

void
copy_note_link (struct copy *copy, const struct item *item, uint64_t device)
{
  const size_t size = strlen (item->path) + 1;
  struct linked_file *file, **found;

  if (!has_other_names (item))
    return;
  file = must (malloc (sizeof *file + size));
  file->device = device;
  file->id = item->stat.id;
  file->names_left = item->stat.links - 1;
  memcpy (file->path, item->path, size);
  found = must (tsearch (file, &copy->links, compare_files));
  if (*found != file)
    free (file);
}

void
item_add_xattr (struct item *item, const char *name, const void *value,
                size_t length)
{
  struct xattr *xattr;

  must_reserve (&item->xattrs, &item->xattr_capacity, item->xattr_count + 1,
                sizeof *item->xattrs);
  xattr = &item->xattrs[item->xattr_count++];
  xattr->name = must (strdup (name));
  xattr->value = must (malloc (length + 1));
  xattr->length = length;
  if (length > 0)
    memcpy (xattr->value, value, length);
}

void
item_free_xattrs (struct item *item)
{
  for (size_t i = 0; i < item->xattr_count; i++) {
    free (item->xattrs[i].name);
    free (item->xattrs[i].value);
  }
  free (item->xattrs);
}

bool
xattr_is_optional (const struct xattr *xattr, int code)
{
  return strncmp (xattr->name, "user.", strlen ("user.")) != 0 &&
         (code == EPERM || code == EACCES || code == ENOTSUP);
}
