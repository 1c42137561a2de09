/* The model's nodes and names. */

#include "tests/model/model.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SYMLINK_LIMIT 40

const char *const model_xattr_names[] = { "user.a", "user.bb", "user.ccc" };

void
bytes_resize (struct bytes *bytes, size_t length)
{
  bytes->data = realloc (bytes->data, length + 1);
  if (length > bytes->length)
    memset (bytes->data + bytes->length, 0, length - bytes->length);
  bytes->data[length] = '\0';
  bytes->length = length;
}

void
bytes_write (struct bytes *bytes, size_t offset, const void *data,
             size_t length)
{
  if (bytes->data == NULL || offset + length > bytes->length)
    bytes_resize (bytes, offset + length);
  if (length > 0)
    memcpy (bytes->data + offset, data, length);
}

struct node *
model_new_node (struct model *model, uint32_t mode)
{
  struct node *node = calloc (1, sizeof *node);

  node->serial = ++model->last_serial;
  node->mode = mode;
  node->uid = geteuid ();
  node->gid = getegid ();
  bytes_resize (&node->content, 0);
  model->node_count++;
  return node;
}

void
model_free_if_unused (struct model *model, struct node *node)
{
  if (node->links > 0 || node->opens > 0)
    return;
  for (size_t i = 0; i < MODEL_NAMES; i++)
    model_set_name (model, (struct place){ node, &node->children[i] }, NULL);
  for (size_t i = 0; i < MODEL_XATTRS; i++)
    free (node->xattrs[i].data);
  free (node->content.data);
  free (node);
  model->node_count--;
}

void
model_set_name (struct model *model, struct place place, struct node *node)
{
  struct node *old = *place.slot;

  *place.slot = node;
  if (place.folder != NULL)
    place.folder->mtime = 0;
  if (node != NULL) {
    node->links++;
    node->parent = place.folder;
  }
  if (old != NULL) {
    old->links--;
    model_free_if_unused (model, old);
  }
}

struct node *
model_copy (struct model *model, const struct node *node)
{
  struct node *copy = model_new_node (model, node->mode);

  bytes_write (&copy->content, 0, node->content.data, node->content.length);
  for (size_t i = 0; i < MODEL_XATTRS; i++)
    if (node->xattrs[i].data != NULL)
      bytes_write (&copy->xattrs[i], 0, node->xattrs[i].data,
                   node->xattrs[i].length);
  return copy;
}

void
model_forget_copies (struct node *node)
{
  if (node == NULL)
    return;
  node->copy = NULL;
  for (size_t i = 0; i < MODEL_NAMES; i++)
    model_forget_copies (node->children[i]);
}

static struct node *
duplicate_node (struct model *to, struct node *node)
{
  struct node *copy;

  if (node == NULL || node->copy != NULL)
    return node != NULL ? node->copy : NULL;
  copy = node->copy = model_copy (to, node);
  for (size_t i = 0; i < MODEL_NAMES; i++)
    model_set_name (to, (struct place){ copy, &copy->children[i] },
                    duplicate_node (to, node->children[i]));
  copy->serial = node->serial;
  copy->uid = node->uid;
  copy->gid = node->gid;
  copy->mtime = node->mtime;
  copy->opens = node->opens;
  copy->is_read_only = node->is_read_only;
  return copy;
}

void
model_duplicate (struct model *to, struct model *from)
{
  *to = (struct model){ 0 };
  model_forget_copies (from->root);
  for (size_t i = 0; i < MODEL_DESCRIPTORS; i++)
    model_forget_copies (from->files[i].node);
  model_set_name (to, (struct place){ NULL, &to->root },
                  duplicate_node (to, from->root));
  for (size_t i = 0; i < MODEL_DESCRIPTORS; i++) {
    to->files[i] = from->files[i];
    to->files[i].node = duplicate_node (to, from->files[i].node);
  }
  to->last_serial = from->last_serial;
}

void
model_init (struct model *model)
{
  *model = (struct model){ 0 };
  model_set_name (model, (struct place){ NULL, &model->root },
                  model_new_node (model, S_IFDIR | 0755));
}

void
model_close_all (struct model *model)
{
  for (size_t i = 0; i < MODEL_DESCRIPTORS; i++) {
    struct node *node = model->files[i].node;

    model->files[i].node = NULL;
    if (node != NULL) {
      node->opens--;
      model_free_if_unused (model, node);
    }
  }
}

void
model_free (struct model *model)
{
  model_close_all (model);
  model_set_name (model, (struct place){ NULL, &model->root }, NULL);
}

static int
walk (struct model *model, struct node *folder, const char *path, bool follow,
      struct place *place, int *symlinks)
{
  if (*path == '/') {
    folder = model->root;
    path++;
  }
  for (;; path += 2) {
    bool is_last = path[1] == '\0';
    struct node *node = folder->children[*path - 'a'];
    int error;

    *place = (struct place){ folder, &folder->children[*path - 'a'] };
    if (node != NULL && S_ISLNK (node->mode) && (follow || !is_last)) {
      if (++*symlinks > SYMLINK_LIMIT)
        return ELOOP;
      error = walk (model, folder, (const char *)node->content.data, true,
                    place, symlinks);
      if (error != 0)
        return error;
    }
    if (is_last)
      return 0;
    folder = *place->slot;
    if (folder == NULL)
      return ENOENT;
    if (!S_ISDIR (folder->mode))
      return ENOTDIR;
  }
}

int
model_resolve (struct model *model, const char *path, bool follow,
               struct place *place)
{
  int symlinks = 0;

  return walk (model, model->root, path, follow, place, &symlinks);
}

void
model_describe (const struct node *node, struct memfis_stat *stat)
{
  *stat = (struct memfis_stat){
    .size = node->content.length,
    .mtime = node->mtime,
    .mode = node->mode,
    .uid = node->uid,
    .gid = node->gid,
    .links = node->links,
    .flags = node->is_read_only ? MEMFIS_STAT_READ_ONLY : 0,
  };
  if (S_ISDIR (node->mode))
    stat->links = 2;
  for (size_t i = 0; i < MODEL_NAMES; i++)
    if (node->children[i] != NULL) {
      stat->size++;
      stat->links += S_ISDIR (node->children[i]->mode);
    }
}
