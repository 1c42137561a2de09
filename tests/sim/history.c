#include "tests/sim/history.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "tests/sim/world.h"

#define NODE_LIMIT 4096

struct loader {
  struct model *model;
  struct store *store;
  struct node *nodes[NODE_LIMIT];
  size_t count;
  int result;
};

static void
load_content (struct loader *loader, const struct store_at *at,
              struct node *node, size_t size)
{
  char target[MEMFIS_PATH_MAX + 1];
  ssize_t length;

  if (S_ISLNK (node->mode)) {
    require (store_read_link (loader->store, at, target) == (ssize_t)size);
    bytes_write (&node->content, 0, target, size);
    return;
  }
  bytes_resize (&node->content, size);
  length = store_get (loader->store, at, node->content.data, size, NULL);
  node->is_unreadable = length == -EIO;
  if (length < 0 && length != -EIO)
    loader->result = (int)length;
  else if (length >= 0)
    require (length == (ssize_t)size);
  else if (loader->result >= 0)
    loader->result++;
}

static void
load_xattrs (struct loader *loader, const struct store_at *at,
             struct node *node)
{
  static uint8_t value[MEMFIS_XATTR_VALUE_MAX];

  for (size_t i = 0; i < MODEL_XATTRS; i++) {
    const ssize_t length = store_get_xattr (
        loader->store, at, model_xattr_names[i], value, sizeof value);

    require (length >= 0 || length == -ENODATA);
    if (length >= 0)
      bytes_write (&node->xattrs[i], 0, value, (size_t)length);
  }
}

static struct node *
load_node (struct loader *loader, const struct memfis_stat *stat)
{
  const struct store_at at = { .user = &superuser,
                               .base = stat->id,
                               .path = "" };
  struct memfis_entry entries[MODEL_NAMES + 1];
  ssize_t count = 0;
  struct node *node;

  for (size_t i = 0; stat->links > 1 && i < loader->count; i++)
    if (loader->nodes[i]->seen_id == stat->id)
      return loader->nodes[i];
  require (loader->count < NODE_LIMIT);
  node = loader->nodes[loader->count++] =
      model_new_node (loader->model, stat->mode);
  node->seen_id = stat->id;
  node->uid = stat->uid;
  node->gid = stat->gid;
  node->is_read_only = (stat->flags & MEMFIS_STAT_READ_ONLY) != 0;
  load_xattrs (loader, &at, node);
  if (S_ISDIR (stat->mode))
    count = store_list (loader->store, &at, "", entries, MODEL_NAMES + 1);
  else if (!S_ISFIFO (stat->mode))
    load_content (loader, &at, node, stat->size);
  require (count >= 0);
  for (ssize_t i = 0; i < count; i++) {
    const size_t child = (size_t)(entries[i].name[0] - 'a');

    require (child < MODEL_NAMES && entries[i].name[1] == '\0');
    model_set_name (loader->model,
                    (struct place){ node, &node->children[child] },
                    load_node (loader, &entries[i].stat));
  }
  node->mtime = stat->mtime;
  return node;
}

int
model_load (struct model *model, struct store *store, const char *folder)
{
  struct loader loader;
  struct memfis_stat stat;

  *model = (struct model){ 0 };
  loader.model = model;
  loader.store = store;
  loader.count = 0;
  loader.result = 0;
  require (store_stat (store, AT (folder, 0), &stat) == 0);
  model_set_name (model, (struct place){ NULL, &model->root },
                  load_node (&loader, &stat));
  return loader.result;
}

static void
free_state (struct state *state)
{
  model_free (&state->model);
  free (state);
}

void
history_restart (struct history *history, const struct model *model)
{
  while (history->count > 0)
    history_pop (history);
  if (model == NULL)
    return;
  history->states[history->count++] = calloc (1, sizeof (struct state));
  history_latest (history)->model = *model;
}

struct state *
history_push (struct history *history)
{
  struct state *state = calloc (1, sizeof *state);

  require (history->count < HISTORY_LIMIT);
  model_duplicate (&state->model, &history_latest (history)->model);
  return history->states[history->count++] = state;
}

void
history_pop (struct history *history)
{
  free_state (history->states[--history->count]);
}

void
history_forget (struct history *history, uint64_t number)
{
  for (; history->forgotten < number; history->forgotten++) {
    free_state (history->states[0]);
    memmove (history->states, history->states + 1,
             --history->count * sizeof (struct state *));
  }
}

struct comparison {
  const struct history *history; /* NULL if nothing is excused. */
  const struct node *shrinking;
  char difference[256];
};

static const struct node *
find_in_tree (const struct node *node, uint64_t serial)
{
  const struct node *found =
      node != NULL && node->serial == serial ? node : NULL;

  for (size_t i = 0; node != NULL && found == NULL && i < MODEL_NAMES; i++)
    found = find_in_tree (node->children[i], serial);
  return found;
}

/* Returns how many versions there are, or 0 if none was made in place. */
static size_t
find_versions (const struct history *history, uint64_t serial,
               const struct bytes *versions[HISTORY_LIMIT])
{
  bool was_overwritten = false;
  size_t count = 0;

  for (size_t i = 0; history != NULL && i < history->count; i++) {
    const struct node *node =
        find_in_tree (history->states[i]->model.root, serial);

    if (node != NULL) {
      versions[count++] = &node->content;
      was_overwritten |= i > 0 && node->was_overwritten;
    }
  }
  return was_overwritten ? count : 0;
}

static bool
is_mixture (const struct bytes *found, const struct bytes *versions[],
            size_t count)
{
  for (size_t at = 0; at < found->length; at++) {
    size_t i = 0;

    while (i < count && (at >= versions[i]->length ||
                         versions[i]->data[at] != found->data[at]))
      i++;
    if (i == count)
      return false;
  }
  return true;
}

static bool
are_equal (const struct bytes *a, const struct bytes *b)
{
  if (a->data == NULL || b->data == NULL)
    return a->data == b->data && a->length == b->length;
  return a->length == b->length && memcmp (a->data, b->data, a->length) == 0;
}

static const char *
difference_of (const struct comparison *comparison, const struct node *found,
               const struct node *expected, bool may_shrink)
{
  const struct bytes *versions[HISTORY_LIMIT];

  if (found == NULL || expected == NULL)
    return found == expected || (found == NULL && may_shrink) ? NULL
                                                              : "presence";
  if (found->mode != expected->mode || found->uid != expected->uid ||
      found->gid != expected->gid ||
      found->is_read_only != expected->is_read_only)
    return "attributes";
  if (found->links != expected->links && comparison->shrinking == NULL)
    return "links";
  if (found->content.length != expected->content.length)
    return "size";
  for (size_t i = 0; i < MODEL_XATTRS; i++)
    if (!are_equal (&found->xattrs[i], &expected->xattrs[i]))
      return "extended attributes";
  if (expected->mtime != 0 && found->mtime != expected->mtime && !may_shrink &&
      expected != comparison->shrinking &&
      find_versions (comparison->history, expected->serial, versions) == 0)
    return "time";
  if (found->is_unreadable || are_equal (&found->content, &expected->content) ||
      is_mixture (
          &found->content, versions,
          find_versions (comparison->history, expected->serial, versions)))
    return NULL;
  return "bytes";
}

static bool
matches (struct comparison *comparison, char *path, const struct node *found,
         const struct node *expected, bool may_shrink)
{
  const char *difference =
      difference_of (comparison, found, expected, may_shrink);
  const size_t end = strlen (path);

  if (difference != NULL)
    snprintf (comparison->difference, sizeof comparison->difference,
              "%s of /%.200s", difference, path);
  for (size_t i = 0; difference == NULL && found != NULL && i < MODEL_NAMES;
       i++) {
    memcpy (path + end, (char[]){ (char)('a' + i), '/', '\0' }, 3);
    if (!matches (comparison, path, found->children[i], expected->children[i],
                  may_shrink || expected == comparison->shrinking))
      return false;
  }
  return difference == NULL;
}

bool
history_allows (const struct history *history, const struct model *found,
                bool only_latest)
{
  const size_t first = only_latest ? history->count - 1 : 0;
  struct comparison comparisons[HISTORY_LIMIT];

  for (size_t i = history->count; i-- > first;) {
    char path[MEMFIS_PATH_MAX];

    path[0] = '\0';
    comparisons[i].history = only_latest ? NULL : history;
    comparisons[i].shrinking =
        only_latest ? NULL : history->states[i]->shrinking;
    if (matches (&comparisons[i], path, found->root,
                 history->states[i]->model.root, false))
      return true;
  }
  for (size_t i = first; i < history->count; i++)
    fprintf (stderr, "state %zu differs in the %s\n", i,
             comparisons[i].difference);
  return false;
}
