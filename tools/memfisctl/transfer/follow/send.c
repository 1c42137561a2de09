#include "tools/memfisctl/transfer/follow/send.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/transfer/sources/fetcher.h"
#include "tools/memfisctl/walk.h"

#define PAGE_NAMES 256
#define REACH_INTERVAL SECOND

struct sender {
  struct plan *plan;
  struct send_options options;
  struct fetcher *fetcher;
  const char *folder; /* In the store: that of the marks being visited. */
  struct mark *parent;
  int64_t reached_at;
};

static const char *
relative (const struct sender *sender, const char *path)
{
  path += strlen (sender->plan->top);
  return path + (*path == '/');
}

/* The name has changed since, which a later event tells. */
static bool
is_gone (int code)
{
  return code == ENOENT || code == ENOTDIR || code == ELOOP || code == EISDIR ||
         code == EINVAL || code == ENXIO;
}

static bool
excuse (void *context, const char *path, int code)
{
  const struct sender *sender = context;

  if (is_gone (code))
    return true;
  if (code != ENOTCONN)
    plan_owe (sender->plan, relative (sender, path));
  return false;
}

static void
send_step (const struct sender *sender, const struct replica_step *step)
{
  fetcher_add_step (sender->fetcher, step);
}

/* As in a walk, where all in a folder comes before the next name. */
static int
compare_paths (const char *a, const char *b)
{
  for (; *a == *b && *a != '\0'; a++)
    b++;
  return (*a == '/' ? 1 : 2 * (unsigned char)*a) -
         (*b == '/' ? 1 : 2 * (unsigned char)*b);
}

static bool
was_sent (struct sender *sender, const char *path)
{
  if (sender->options.after != NULL &&
      compare_paths (relative (sender, path), sender->options.after) > 0)
    sender->options.after = NULL;
  return sender->options.after != NULL;
}

static void
note_reach (struct sender *sender, const char *path)
{
  if (sender->options.reach == NULL || strlen (path) > MEMFIS_PATH_MAX ||
      clock_monotonic () - sender->reached_at < REACH_INTERVAL)
    return;
  fetcher_flush (sender->fetcher);
  if (!sender->plan->copy->stopped)
    sender->options.reach (sender->options.context, relative (sender, path));
  sender->reached_at = clock_monotonic ();
}

/* Has the copy drop what else it has between AFTER and the page's end. */
static void
send_names (const struct sender *sender, const char *path, const char *after,
            const struct memfis_entry *page, size_t count)
{
  struct text names = { 0 };

  for (size_t i = 0; i < count; i++)
    text_add (&names, page[i].name, strlen (page[i].name) + 1);
  send_step (sender, &(struct replica_step){ .kind = REPLICA_KEEP,
                                             .code = count < PAGE_NAMES,
                                             .path = relative (sender, path),
                                             .other = after,
                                             .data = names.bytes,
                                             .length = names.length });
  free (names.bytes);
}

static void send_whole (struct sender *sender, const char *path,
                        const struct memfis_stat *stat);

static void
send_contents (struct sender *sender, const char *path) // NOLINT: recursion
{
  struct copy *copy = sender->plan->copy;
  struct memfis_entry *page = must (malloc (PAGE_NAMES * sizeof *page));
  char after[MEMFIS_NAME_MAX + 1] = "";
  ssize_t count = PAGE_NAMES;

  while (count == PAGE_NAMES && !copy->stopped) {
    count = memfis_list (sender->plan->store, path, after, page, PAGE_NAMES,
                         MEMFIS_NO_SYMLINKS);
    if (count < 0)
      copy_fail_to_read (copy, path, errno);
    else
      send_names (sender, path, after, page, (size_t)count);
    for (ssize_t i = 0; i < count && !copy->stopped; i++) {
      char *inner = path_join (path, page[i].name);

      send_whole (sender, inner, &page[i].stat);
      stpcpy (after, page[i].name);
      free (inner);
    }
  }
  free (page);
}

static void
send_whole (struct sender *sender, const char *path, // NOLINT: recursion
            const struct memfis_stat *stat)
{
  /* Even so, its other names may be still to come. */
  if (was_sent (sender, path) && !S_ISDIR (stat->mode)) {
    struct item item = { .path = relative (sender, path), .stat = *stat };

    copy_note_link (sender->plan->copy, &item, 0);
    return;
  }
  fetcher_add (sender->fetcher, path, stat);
  if (S_ISDIR (stat->mode)) {
    sender->plan->may_split_links = true;
    send_contents (sender, path);
    fetcher_add_attributes (sender->fetcher, path, stat);
  }
  else
    note_reach (sender, path);
}

static void
forgive_tree (struct mark *mark, void *unused)
{
  (void)unused;
  mark->flags &= ~(unsigned)MARK_OWED;
  marks_for_children (mark, forgive_tree, NULL);
}

static void
send_marked (struct sender *sender, struct mark *mark, const char *path)
{
  struct plan *plan = sender->plan;
  struct memfis_stat stat;
  const int code =
      memfis_stat (plan->store, path, NO_FOLLOWING, &stat) < 0 ? errno : 0;

  /* A file's names are linked in the copy by sending them together. */
  if (code == 0 && !S_ISDIR (stat.mode) && stat.links > 1)
    mark->flags |= MARK_WHOLE;
  if ((mark->flags & MARK_WHOLE) != 0 && sender->parent != NULL)
    sender->parent->flags |= MARK_DRESS;
  if ((mark->flags & MARK_WHOLE) != 0 && sender->options.after == NULL)
    forgive_tree (mark, NULL);
  if (code != 0 && is_gone (code) && (mark->flags & MARK_WHOLE) != 0 &&
      mark != &plan->marks)
    send_step (sender,
               &(struct replica_step){ .kind = REPLICA_REMOVE,
                                       .path = relative (sender, path) });
  else if (code != 0)
    copy_fail_to_read (plan->copy, path, code);
  else if (mark->flags & MARK_WHOLE)
    send_whole (sender, path, &stat);
  else
    fetcher_add_attributes (sender->fetcher, path, &stat);
}

static void
visit (struct mark *mark, void *context)
{
  struct sender *sender = context;
  const char *folder = sender->folder;
  struct mark *parent = sender->parent;
  char *path = path_join (folder, mark->name != NULL ? mark->name : "");

  sender->folder = path;
  sender->parent = mark;
  if ((mark->flags & MARK_WHOLE) == 0)
    marks_for_children (mark, visit, sender);
  sender->folder = folder;
  sender->parent = parent;
  if ((mark->flags & (MARK_WHOLE | MARK_DRESS)) != 0 &&
      !sender->plan->copy->stopped)
    send_marked (sender, mark, path);
  free (path);
}

static void
send_other_name (struct sender *sender, const char *path)
{
  struct mark *top = &sender->plan->marks;
  const char *name = relative (sender, path);
  char *folder =
      must (strndup (path, MAX ((size_t)(strrchr (path, '/') - path), 1)));
  struct mark *mark = marks_get (top, name);

  if (((marks_above (top, name) | mark->flags) & MARK_WHOLE) == 0) {
    sender->parent = marks_get (top, relative (sender, folder));
    send_marked (sender, mark, path);
    mark = sender->parent;
    sender->parent = NULL;
    send_marked (sender, mark, folder);
    fetcher_flush (sender->fetcher);
  }
  free (folder);
}

/* A file knows none of its names, so the others take a walk through it all. */
static void
send_other_names (struct sender *sender)
{
  struct copy *copy = sender->plan->copy;
  struct walk walk;

  walk_start (&walk, sender->plan->store, sender->plan->top, true,
              MEMFIS_NO_SYMLINKS);
  walk.is_silent = true;
  while (copy->links != NULL && !copy->stopped && walk_next (&walk))
    if (copy_awaits_link (copy, &walk.stat))
      send_other_name (sender, walk.path);
  walk_end (&walk);
}

void
plan_send (struct plan *plan, const struct send_options *options)
{
  struct copy *copy = plan->copy;
  struct sender sender = {
    plan,      *options, fetcher_new (copy, plan->store, plan->top),
    plan->top, NULL,     clock_monotonic ()
  };

  copy->excuse = excuse;
  copy->excuser = &sender;
  visit (&plan->marks, &sender);
  fetcher_flush (sender.fetcher);
  if (plan->may_split_links && (plan->marks.flags & MARK_WHOLE) == 0 &&
      copy->links != NULL)
    send_other_names (&sender);
  fetcher_finish (sender.fetcher);
  copy->excuse = NULL;
  copy_forget_links (copy);
}
