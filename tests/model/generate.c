/* Random operations.  Most fit the model's state, and the rest must fail. */

#include "tests/model/model.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/size.h"

#define DEPTH_LIMIT 4
/* Nodes, past which the tree is pruned. */
#define CROWDED (model_is_modest ? 24 : 120)

#define PICK(...)                                                              \
  ((const int64_t[]){ __VA_ARGS__ })[model_random (                            \
      random, ARRAY_LENGTH (((const int64_t[]){ __VA_ARGS__ })))]

bool model_is_modest;

static const unsigned weights[OP_KIND_COUNT] = {
  [OP_PUT] = 8,          [OP_DRAFT] = 2,    [OP_GET] = 6,
  [OP_APPEND] = 6,       [OP_TRANSACT] = 5, [OP_STAT] = 3,
  [OP_MKDIR] = 4,        [OP_MKFIFO] = 1,   [OP_SYMLINK] = 1,
  [OP_LINK] = 3,         [OP_RENAME] = 6,   [OP_CLONE] = 6,
  [OP_REMOVE] = 6,       [OP_CHANGE] = 4,   [OP_SET_XATTR] = 3,
  [OP_REMOVE_XATTR] = 1, [OP_OPEN] = 8,     [OP_CLOSE] = 3,
  [OP_READ] = 8,         [OP_WRITE] = 20,   [OP_SEEK] = 2,
  [OP_TRUNCATE] = 4,     [OP_ALLOCATE] = 7,
};

uint64_t
model_random (uint64_t *random, uint64_t limit)
{
  *random = *random * UINT64_C (6364136223846793005) + 1442695040888963407;
  return (*random >> 24) % limit;
}

static bool
one_in (uint64_t *random, uint64_t count)
{
  return model_random (random, count) == 0;
}

/* Often on or beside the edge of a block, a page or an extent. */
static size_t
random_size (uint64_t *random)
{
  uint64_t unit = (uint64_t)PICK (512, KIB, KIB, 4 * KIB, 4 * KIB, 10 * KIB,
                                  64 * KIB, 100 * KIB);
  int64_t size;

  if (model_is_modest && unit > 10 * KIB && !one_in (random, 8))
    unit = 2 * KIB;
  if (one_in (random, model_is_modest ? 400 : 16))
    unit = model_is_modest ? MIB / 2 : MIB;
  if (one_in (random, 2))
    return model_random (random, 3 * unit);
  size = (int64_t)(unit * model_random (random, 3));
  size += PICK (-1, 0, 0, 1);
  return (size_t)MAX (size, 0);
}

static int64_t
random_offset (uint64_t *random, const struct node *node)
{
  size_t size = node != NULL ? node->content.length : 0;
  int64_t inside = (int64_t)model_random (random, size + 1);
  int64_t anywhere = (int64_t)random_size (random);

  return PICK ((int64_t)size, inside, inside, inside & ~4095, anywhere,
               (int64_t)MIN (size, 4 * MIB) + anywhere);
}

/* Now and then, goes on through a file, a symlink or a missing name. */
static void
random_path (struct model *model, uint64_t *random, char *path)
{
  const struct node *node = model->root;

  for (int depth = 1;; depth++) {
    size_t name = model_random (random, MODEL_NAMES);
    bool goes_on;

    node = node != NULL ? node->children[name] : NULL;
    *path++ = (char)('a' + name);
    if (node != NULL && S_ISDIR (node->mode))
      goes_on = !one_in (random, 5);
    else
      goes_on = one_in (random, node != NULL && S_ISLNK (node->mode) ? 3 : 40);
    if (!goes_on || depth == DEPTH_LIMIT)
      break;
    *path++ = '/';
  }
  *path = '\0';
}

static void
choose_path (struct model *model, uint64_t *random, bool should_exist,
             char *path)
{
  for (int tries = 0; tries < 4; tries++) {
    struct place place;

    random_path (model, random, path);
    if (model_resolve (model, path, false, &place) == 0 &&
        (*place.slot != NULL) == should_exist)
      return;
  }
}

static void
add_data (uint64_t *random, struct operation *operation, size_t length)
{
  uint64_t word = model_random (random, UINT32_MAX);

  operation->length = length;
  operation->data = malloc (length + sizeof word);
  for (size_t i = 0; i < length; i += sizeof word) {
    word = word * UINT64_C (0xd1342543de82ef95) + 1;
    memcpy (operation->data + i, &word, sizeof word);
  }
}

static void
add_condition (uint64_t *random, struct operation *operation)
{
  if (one_in (random, 6))
    operation->options.if_version =
        (uint64_t)PICK ((int64_t)MEMFIS_IF_ABSENT, (int64_t)MEMFIS_IF_PRESENT,
                        MODEL_IF_CURRENT, MODEL_IF_CURRENT, MODEL_IF_STALE);
}

static void
start_operation (struct model *model, uint64_t *random,
                 enum operation_kind kind, struct operation *operation)
{
  bool makes = (kind >= OP_MKDIR && kind <= OP_LINK) || kind == OP_CLONE;
  bool may_make = kind == OP_PUT || kind == OP_DRAFT || kind == OP_RENAME;

  *operation = (struct operation){
    .kind = kind,
    .options.attributes = { .set = MEMFIS_SET_MODE,
                            .mode =
                                0700 | (uint32_t)model_random (random, 64) },
  };
  choose_path (model, random, may_make ? one_in (random, 2) : !makes,
               operation->path);
  choose_path (model, random, true, operation->other);
}

static void
add_steps (struct model *model, uint64_t *random, struct operation *operation)
{
  operation->step_count = 1 + model_random (random, MODEL_STEPS);
  operation->steps = calloc (MODEL_STEPS, sizeof *operation);
  for (size_t i = 0; i < operation->step_count; i++) {
    struct operation *step = &operation->steps[i];

    start_operation (model, random,
                     PICK (OP_PUT, OP_PUT, OP_APPEND, OP_APPEND, OP_RENAME,
                           OP_REMOVE, OP_STAT),
                     step);
    if (i > 0 && one_in (random, 3))
      strcpy (step->kind == OP_RENAME ? step->other : step->path,
              step[-1].path);
    add_data (random, step, 1 + random_size (random));
    step->options.flags = MEMFIS_NOFOLLOW;
    if (i == 0 && step->kind != OP_RENAME)
      add_condition (random, step);
  }
}

static void
add_attributes (uint64_t *random, struct memfis_attributes *attributes)
{
  uint32_t allowed = MEMFIS_SET_MODE | MEMFIS_SET_MTIME | MEMFIS_SET_SIZE;

  if (geteuid () == 0)
    allowed |= MEMFIS_SET_UID | MEMFIS_SET_GID;
  attributes->set = allowed & (uint32_t)model_random (random, 64);
  if (attributes->set == 0)
    attributes->set = MEMFIS_SET_MODE;
  attributes->uid = (uint32_t)model_random (random, 3);
  attributes->gid = (uint32_t)model_random (random, 3);
  attributes->mtime = 1 + (int64_t)model_random (random, UINT64_C (1) << 40);
  attributes->size = random_size (random);
}

static void
plan_open (uint64_t *random, struct operation *operation)
{
  operation->offset = one_in (random, 5) ? (int64_t)random_size (random) : -1;
  operation->mode =
      (int)PICK (O_RDWR, O_RDWR, O_RDWR | O_CREAT, O_RDWR | O_CREAT,
                 O_RDWR | O_CREAT | O_EXCL, O_RDWR | O_TRUNC, O_RDWR | O_APPEND,
                 O_WRONLY, O_RDONLY, O_RDONLY, O_RDONLY, O_RDONLY);
  if (operation->offset >= 0)
    operation->mode = O_RDWR;
  if (one_in (random, 6))
    operation->mode |= O_DIRECT;
  if (one_in (random, 6)) {
    operation->mode |= O_CREAT | O_RDWR;
    operation->mode &= ~O_WRONLY;
    operation->options.if_version = (uint64_t)PICK (
        (int64_t)MEMFIS_IF_ABSENT, (int64_t)MEMFIS_IF_PRESENT, MODEL_IF_STALE);
  }
}

static void
plan_on_descriptor (struct model *model, uint64_t *random,
                    struct operation *operation)
{
  for (int tries = 0; tries < 4; tries++) {
    operation->fd = (int)model_random (random, MODEL_DESCRIPTORS);
    if (model->files[operation->fd].node != NULL)
      break;
  }
  operation->offset = random_offset (random, model->files[operation->fd].node);
  operation->length = 1 + random_size (random);
  if (operation->kind == OP_WRITE)
    add_data (random, operation, operation->length);
  if (operation->kind <= OP_WRITE && one_in (random, 3))
    operation->offset = -1;
  operation->mode = (int)PICK (
      0, FALLOC_FL_KEEP_SIZE, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
      FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, FALLOC_FL_ZERO_RANGE,
      FALLOC_FL_ZERO_RANGE | FALLOC_FL_KEEP_SIZE);
}

static enum operation_kind
random_kind (const struct model *model, uint64_t *random)
{
  size_t open_count = 0;
  uint64_t total = 0, choice;
  int kind = 0;

  for (size_t i = 0; i < OP_KIND_COUNT; i++)
    total += weights[i];
  for (choice = model_random (random, total); choice >= weights[kind]; kind++)
    choice -= weights[kind];
  for (size_t i = 0; i < MODEL_DESCRIPTORS; i++)
    open_count += model->files[i].node != NULL;

  if (kind == OP_OPEN && open_count == MODEL_DESCRIPTORS)
    return OP_CLOSE;
  if (kind > OP_OPEN && open_count == 0)
    return OP_OPEN;
  if ((kind == OP_CLONE || (kind == OP_PUT && model_is_modest)) &&
      model->node_count > CROWDED)
    return OP_REMOVE;
  return kind;
}

static bool
may_make_parents (const struct operation *operation)
{
  const enum operation_kind kind = operation->kind;

  return kind == OP_PUT || kind == OP_DRAFT || kind == OP_MKFIFO ||
         kind == OP_LINK || kind == OP_CLONE ||
         (kind == OP_RENAME && operation->options.flags != MEMFIS_EXCHANGE);
}

void
model_generate (struct model *model, uint64_t *random,
                struct operation *operation)
{
  uint32_t *flags = &operation->options.flags;

  start_operation (model, random, random_kind (model, random), operation);
  switch (operation->kind) {
  case OP_PUT:
  case OP_DRAFT:
    *flags = (uint32_t)PICK (0, 0, 0, MEMFIS_FORCE, MEMFIS_NOREPLACE);
    add_data (random, operation, random_size (random));
    add_condition (random, operation);
    break;
  case OP_APPEND:
    add_data (random, operation, 1 + random_size (random));
    add_condition (random, operation);
    break;
  case OP_GET:
    operation->length = one_in (random, 8) ? random_size (random) : 16 * MIB;
    break;
  case OP_TRANSACT:
    add_steps (model, random, operation);
    break;
  case OP_STAT:
    *flags = (uint32_t)PICK (0, MEMFIS_NOFOLLOW);
    break;
  case OP_SYMLINK:
    operation->options.attributes = (struct memfis_attributes){ 0 };
    if (!model_is_modest && one_in (random, 2)) {
      operation->other[0] = '/';
      random_path (model, random, operation->other + 1);
    }
    break;
  case OP_RENAME:
    *flags = (uint32_t)PICK (0, 0, MEMFIS_NOREPLACE, MEMFIS_EXCHANGE);
    add_condition (random, operation);
    break;
  case OP_CLONE:
    *flags = (uint32_t)PICK (0, 0, MEMFIS_NOREPLACE, MEMFIS_RECURSIVE,
                             MEMFIS_RECURSIVE, MEMFIS_SNAPSHOT);
    operation->options.attributes = (struct memfis_attributes){ 0 };
    break;
  case OP_REMOVE:
    /* Without FORCE, a recursive remove could stop part way. */
    *flags = (uint32_t)PICK (0, 0, MEMFIS_FORCE, MEMFIS_FOLDER,
                             MEMFIS_RECURSIVE | MEMFIS_FORCE);
    add_condition (random, operation);
    break;
  case OP_CHANGE:
    add_attributes (random, &operation->options.attributes);
    break;
  case OP_SET_XATTR:
    add_data (random, operation,
              model_random (random, (uint64_t)PICK (9, 9000)));
    operation->mode = (int)PICK (0, 0, XATTR_CREATE, XATTR_REPLACE);
    /* Falls through. */
  case OP_REMOVE_XATTR:
    operation->xattr = (int)model_random (random, MODEL_XATTRS);
    break;
  case OP_OPEN:
    plan_open (random, operation);
    break;
  default:
    if (operation->kind > OP_OPEN)
      plan_on_descriptor (model, random, operation);
  }
  if (may_make_parents (operation) && one_in (random, 8)) {
    *flags |= MEMFIS_PARENTS;
    for (uint64_t more = model_random (random, 3); more > 0; more--)
      sprintf (strchr (operation->path, '\0'), "/%c",
               (char)('a' + model_random (random, MODEL_NAMES)));
  }
}

void
operation_free (struct operation *operation)
{
  for (size_t i = 0; i < operation->step_count; i++)
    free (operation->steps[i].data);
  free (operation->steps);
  free (operation->data);
}
