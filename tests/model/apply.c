/* What each operation on a path does to the model. */

#include "tests/model/model.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>

/* The first of the folders that were made on the way to a path. */
struct parents {
  struct place first;
  int64_t mtime; /* Of its folder, before. */
};

struct context {
  struct model *model;
  const struct parents *parents;
  const struct operation *operation;
  struct outcome *outcome;
  uint32_t flags;
  struct place place; /* Of the operation's path. */
  struct node *node;  /* What is there. */
};

bool
outcome_refuse (struct outcome *outcome, bool is_wrong, int code)
{
  if (is_wrong && outcome->error_count < sizeof outcome->errors / sizeof code)
    outcome->errors[outcome->error_count++] = code;
  return outcome->error_count > 0;
}

void
node_note_write (struct node *node)
{
  node->mtime = 0;
  node->was_written = true;
}

static bool
refuse (struct context *c, bool is_wrong, int code)
{
  return outcome_refuse (c->outcome, is_wrong, code);
}

static bool
is_folder (const struct node *node)
{
  return node != NULL && S_ISDIR (node->mode);
}

static bool
is_special (const struct node *node)
{
  return node != NULL && !S_ISDIR (node->mode) && !S_ISREG (node->mode);
}

static bool
has_children (const struct node *node)
{
  for (size_t i = 0; node != NULL && i < MODEL_NAMES; i++)
    if (node->children[i] != NULL)
      return true;
  return false;
}

static bool
is_within (const struct node *folder, const struct node *ancestor)
{
  while (folder != NULL && folder != ancestor)
    folder = folder->parent;
  return folder != NULL;
}

static bool
is_busy (const struct context *c)
{
  return c->node != NULL && (c->node->opens > 0 || c->node->seems_open) &&
         !(c->flags & MEMFIS_FORCE);
}

/* Resolves the path, and tests the condition.  False if there is no place. */
static bool
locate (struct context *c, bool follow)
{
  uint64_t condition = c->operation->options.if_version;
  int error =
      model_resolve (c->model, c->operation->path,
                     follow && !(c->flags & MEMFIS_NOFOLLOW), &c->place);

  c->node = error == 0 ? *c->place.slot : NULL;
  refuse (c, error != 0, error);
  refuse (c, !model_meets (c->node, condition), ECANCELED);
  return error == 0;
}

static bool
locate_existing (struct context *c, bool follow)
{
  if (locate (c, follow))
    refuse (c, c->node == NULL, ENOENT);
  return c->node != NULL;
}

static bool
locate_new_name (struct context *c, bool may_replace)
{
  if (!locate (c, false))
    return false;
  refuse (c, c->place.folder->is_read_only, EROFS);
  refuse (c, c->node != NULL && (!may_replace || c->flags & MEMFIS_NOREPLACE),
          EEXIST);
  return true;
}

static struct node *
locate_source (struct context *c, bool follow, struct place *place)
{
  int error = model_resolve (c->model, c->operation->other, follow, place);

  if (error == 0 && *place->slot == NULL)
    error = ENOENT;
  refuse (c, error != 0, error);
  return error == 0 ? *place->slot : NULL;
}

static struct node *
create (struct context *c, uint32_t type)
{
  struct node *node =
      model_new_node (c->model, type | c->operation->options.attributes.mode);

  model_set_name (c->model, c->place, node);
  return node;
}

static void
apply_put (struct context *c)
{
  locate_new_name (c, true);
  if (refuse (c, is_folder (c->node), EISDIR))
    return;
  c->outcome->result = c->node != NULL;
  bytes_write (&create (c, S_IFREG)->content, 0, c->operation->data,
               c->operation->length);
}

static void
apply_get (struct context *c)
{
  if (!locate_existing (c, true))
    return;
  refuse (c, is_folder (c->node), EISDIR);
  refuse (c, is_special (c->node), ENXIO);
  if (refuse (c, c->node->content.length > c->operation->length, EOVERFLOW))
    return;
  bytes_write (&c->outcome->read, 0, c->node->content.data,
               c->node->content.length);
  c->outcome->result = (int64_t)c->node->content.length;
}

static void
apply_append (struct context *c)
{
  struct place link;

  if (!locate (c, true))
    return;
  model_resolve (c->model, c->operation->path, false, &link);
  refuse (c, c->node == NULL && *link.slot != NULL, ENOENT);
  refuse (c, c->node != NULL && S_ISLNK (c->node->mode), ELOOP);
  refuse (c, (c->node != NULL ? c->node : c->place.folder)->is_read_only,
          EROFS);
  refuse (c, is_special (c->node), ENXIO);
  if (refuse (c, is_folder (c->node), EISDIR))
    return;
  if (c->node == NULL)
    c->node = create (c, S_IFREG);
  c->outcome->result = (int64_t)c->node->content.length;
  bytes_write (&c->node->content, c->node->content.length, c->operation->data,
               c->operation->length);
  node_note_write (c->node);
}

static void
apply_stat (struct context *c)
{
  if (locate_existing (c, true))
    model_describe (c->node, &c->outcome->stat);
}

static void
apply_make (struct context *c)
{
  const char *target = c->operation->other;
  struct node *node;

  locate_new_name (c, false);
  if (c->outcome->error_count > 0)
    return;
  if (c->operation->kind != OP_SYMLINK) {
    create (c, c->operation->kind == OP_MKDIR ? S_IFDIR : S_IFIFO);
    return;
  }
  node = create (c, S_IFLNK | 0777);
  bytes_write (&node->content, 0, target, strlen (target));
}

static void
apply_link (struct context *c)
{
  struct place from;
  struct node *source = locate_source (c, false, &from);

  locate_new_name (c, false);
  refuse (c, source != NULL && source->is_read_only, EXDEV);
  if (!refuse (c, is_folder (source), EPERM))
    model_set_name (c->model, c->place, source);
}

static void
apply_rename (struct context *c)
{
  bool exchanges = c->flags & MEMFIS_EXCHANGE;
  struct place from;
  struct node *source = locate_source (c, false, &from);

  if (source != NULL)
    refuse (c, from.folder->is_read_only, EROFS);
  if (!locate_new_name (c, true) || source == NULL)
    return;
  if (source == c->node) {
    /* Nothing would change, so not even a snapshot objects. */
    *c->outcome = (struct outcome){ 0 };
    locate (c, false);
    refuse (c, c->flags & MEMFIS_NOREPLACE, EEXIST);
    return;
  }
  refuse (c, is_folder (source) && is_within (c->place.folder, source), EINVAL);
  if (exchanges) {
    refuse (c, c->node == NULL, ENOENT);
    refuse (c, is_folder (c->node) && is_within (from.folder, c->node), EINVAL);
  }
  else if (c->node != NULL) {
    refuse (c, is_folder (source) && !is_folder (c->node), ENOTDIR);
    refuse (c, !is_folder (source) && is_folder (c->node), EISDIR);
    refuse (c, has_children (c->node), ENOTEMPTY);
  }
  if (c->outcome->error_count > 0)
    return;
  source->opens++;
  model_set_name (c->model, from, exchanges ? c->node : NULL);
  model_set_name (c->model, c->place, source);
  source->opens--;
}

/* Only a snapshot keeps hard links. */
static struct node *
clone_tree (struct model *model, struct node *node, bool is_snapshot)
{
  struct node *copy = node->copy;

  if (copy != NULL && is_snapshot)
    return copy;
  copy = node->copy = model_copy (model, node);

  for (size_t i = 0; i < MODEL_NAMES; i++)
    if (node->children[i] != NULL)
      model_set_name (model, (struct place){ copy, &copy->children[i] },
                      clone_tree (model, node->children[i], is_snapshot));
  if (is_snapshot) {
    copy->is_read_only = true;
    copy->uid = node->uid;
    copy->gid = node->gid;
    copy->mtime = node->mtime;
  }
  return copy;
}

/* A copy within its own source does not hold the folders made for it. */
static struct node *
clone_before_parents (const struct context *c, struct node *source)
{
  const struct place first = c->parents->first;
  struct node *made, *copy;
  int64_t mtime;

  if (first.slot == NULL)
    return clone_tree (c->model, source, c->flags & MEMFIS_SNAPSHOT);
  made = *first.slot;
  mtime = first.folder->mtime;
  *first.slot = NULL;
  first.folder->mtime = c->parents->mtime;
  copy = clone_tree (c->model, source, c->flags & MEMFIS_SNAPSHOT);
  *first.slot = made;
  first.folder->mtime = mtime;
  return copy;
}

static void
apply_clone (struct context *c)
{
  struct place from;
  struct node *source = locate_source (c, true, &from);

  if (source != NULL)
    model_forget_copies (source);
  locate_new_name (c, !is_folder (source) && !(c->flags & MEMFIS_SNAPSHOT));
  refuse (c, is_folder (c->node), EISDIR);
  if (!refuse (c,
               is_folder (source) &&
                   !(c->flags & (MEMFIS_RECURSIVE | MEMFIS_SNAPSHOT)),
               EISDIR))
    model_set_name (c->model, c->place, clone_before_parents (c, source));
}

/* An open folder outlives its name, but its contents do not. */
static void
remove_tree (struct model *model, struct place place)
{
  struct node *node = *place.slot;

  for (size_t i = 0; is_folder (node) && i < MODEL_NAMES; i++)
    remove_tree (model, (struct place){ node, &node->children[i] });
  model_set_name (model, place, NULL);
}

static void
apply_remove (struct context *c)
{
  if (!locate_existing (c, false))
    return;
  refuse (c, c->place.folder->is_read_only, EROFS);
  if (c->flags & MEMFIS_FOLDER) {
    refuse (c, !is_folder (c->node), ENOTDIR);
    refuse (c, has_children (c->node), ENOTEMPTY);
  }
  else if (!(c->flags & MEMFIS_RECURSIVE))
    refuse (c, is_folder (c->node), EISDIR);
  if (!refuse (c, is_busy (c), EBUSY))
    remove_tree (c->model, c->place);
}

static void
apply_change (struct context *c)
{
  const struct memfis_attributes *wanted = &c->operation->options.attributes;
  struct node *node;

  if (!locate_existing (c, true))
    return;
  node = c->node;
  if (wanted->set & MEMFIS_SET_SIZE) {
    refuse (c, is_folder (node), EISDIR);
    refuse (c, is_special (node), EINVAL);
  }
  if (refuse (c, node->is_read_only, EROFS))
    return;
  if (wanted->set & MEMFIS_SET_SIZE) {
    node->was_written |= wanted->size != node->content.length;
    node->mtime = 0;
    bytes_resize (&node->content, wanted->size);
  }
  if (wanted->set & MEMFIS_SET_MODE)
    node->mode = (node->mode & S_IFMT) | wanted->mode;
  if (wanted->set & MEMFIS_SET_UID)
    node->uid = wanted->uid;
  if (wanted->set & MEMFIS_SET_GID)
    node->gid = wanted->gid;
  if (wanted->set & MEMFIS_SET_MTIME)
    node->mtime = wanted->mtime;
}

static void
apply_xattr (struct context *c)
{
  const struct operation *operation = c->operation;
  bool removes = operation->kind == OP_REMOVE_XATTR;
  struct bytes *value;

  if (!locate_existing (c, true))
    return;
  value = &c->node->xattrs[operation->xattr];
  refuse (c, c->node->is_read_only, EROFS);
  refuse (c, is_special (c->node), EPERM);
  refuse (c, value->data != NULL && operation->mode == XATTR_CREATE, EEXIST);
  if (refuse (c,
              value->data == NULL &&
                  (removes || operation->mode == XATTR_REPLACE),
              ENODATA))
    return;
  free (value->data);
  *value = (struct bytes){ 0 };
  if (!removes)
    bytes_write (value, 0, operation->data, operation->length);
}

/* A step moves no folder, and needs a folder that it may change. */
static bool
refuses_rename_step (struct context *c)
{
  struct place from = { 0 };

  refuse (c, is_folder (locate_source (c, false, &from)), EISDIR);
  locate_new_name (c, true);
  refuse (c, is_folder (c->node), EISDIR);
  return refuse (c, from.folder != NULL && from.folder->is_read_only, EROFS);
}

static void
apply_step (struct model *model, const struct operation *step,
            struct outcome *outcome)
{
  struct context c = { .model = model, .operation = step, .outcome = outcome };

  if (step->kind == OP_STAT)
    locate (&c, false);
  /* In a snapshot, a name that is missing cannot be removed for two reasons. */
  else if (step->kind == OP_REMOVE && !locate_existing (&c, false))
    refuse (&c, c.place.folder != NULL && c.place.folder->is_read_only, EROFS);
  else if (step->kind == OP_RENAME && refuses_rename_step (&c))
    return;
  else
    model_apply (model, step, outcome);
}

/* A copy of the names, for a trial run. */
static struct node *
copy_names (struct model *model, struct node *node)
{
  struct node *copy = node->copy;

  if (copy != NULL)
    return copy;
  copy = node->copy = model_new_node (model, node->mode);
  copy->is_read_only = node->is_read_only;
  copy->seems_open = node->opens > 0;
  if (S_ISLNK (node->mode))
    bytes_write (&copy->content, 0, node->content.data, node->content.length);
  for (size_t i = 0; i < MODEL_NAMES; i++)
    if (node->children[i] != NULL)
      model_set_name (model, (struct place){ copy, &copy->children[i] },
                      copy_names (model, node->children[i]));
  return copy;
}

static void
run_steps (struct model *model, const struct operation *operation,
           struct outcome *outcome)
{
  for (size_t i = 0; i < operation->step_count; i++) {
    struct outcome step = { 0 };

    apply_step (model, &operation->steps[i], &step);
    if (step.error_count > 0) {
      *outcome = step;
      return;
    }
    if (operation->steps[i].kind == OP_APPEND)
      outcome->offsets[i] = (uint64_t)step.result;
  }
}

static void
apply_transaction (struct context *c)
{
  struct model trial = { 0 };

  model_forget_copies (c->model->root);
  model_set_name (&trial, (struct place){ NULL, &trial.root },
                  copy_names (&trial, c->model->root));
  run_steps (&trial, c->operation, c->outcome);
  model_free (&trial);
  if (c->outcome->error_count == 0)
    run_steps (c->model, c->operation, c->outcome);
}

static void
apply_in_place (struct model *model, const struct operation *operation,
                const struct parents *parents, struct outcome *outcome)
{
  static void (*const appliers[OP_OPEN]) (struct context *) = {
    [OP_PUT] = apply_put,
    [OP_DRAFT] = apply_put,
    [OP_GET] = apply_get,
    [OP_APPEND] = apply_append,
    [OP_TRANSACT] = apply_transaction,
    [OP_STAT] = apply_stat,
    [OP_MKDIR] = apply_make,
    [OP_MKFIFO] = apply_make,
    [OP_SYMLINK] = apply_make,
    [OP_LINK] = apply_link,
    [OP_RENAME] = apply_rename,
    [OP_CLONE] = apply_clone,
    [OP_REMOVE] = apply_remove,
    [OP_CHANGE] = apply_change,
    [OP_SET_XATTR] = apply_xattr,
    [OP_REMOVE_XATTR] = apply_xattr,
  };
  struct context c = { .model = model,
                       .parents = parents,
                       .operation = operation,
                       .outcome = outcome,
                       .flags = operation->options.flags };

  *outcome = (struct outcome){ 0 };
  if (operation->kind < OP_OPEN)
    appliers[operation->kind](&c);
  else
    model_apply_to_file (model, operation, outcome);
}

static bool
lacks_source (struct model *model, const struct operation *operation)
{
  const enum operation_kind kind = operation->kind;
  struct place from;

  return (kind == OP_LINK || kind == OP_RENAME || kind == OP_CLONE) &&
         (model_resolve (model, operation->other, kind == OP_CLONE, &from) !=
              0 ||
          *from.slot == NULL);
}

void
model_apply (struct model *model, const struct operation *operation,
             struct outcome *outcome)
{
  const bool makes_parents = (operation->options.flags & MEMFIS_PARENTS) != 0 &&
                             !lacks_source (model, operation);
  struct parents parents = { 0 };
  struct place place;
  struct node *made;
  char path[MODEL_PATH_SIZE];

  for (size_t end = 1; makes_parents && operation->path[end] != '\0';
       end += 2) {
    *(char *)mempcpy (path, operation->path, end) = '\0';
    if (model_resolve (model, path, false, &place) != 0 || *place.slot != NULL)
      continue;
    if (parents.first.slot == NULL)
      parents = (struct parents){ place, place.folder->mtime };
    made = model_new_node (model, S_IFDIR | 0755);
    made->is_read_only = place.folder->is_read_only;
    model_set_name (model, place, made);
  }
  apply_in_place (model, operation, &parents, outcome);
  if (parents.first.slot != NULL && outcome->error_count > 0) {
    model_set_name (model, parents.first, NULL);
    parents.first.folder->mtime = parents.mtime;
  }
}
