/* Writing whole files: puts, appends and transactions. */

#include "tools/python/native/connection.h"

#include <sys/stat.h>
#include <unistd.h>

int
condition_convert (PyObject *object, void *if_version)
{
  const uint64_t version =
      object == Py_None ? MEMFIS_IF_ANY : PyLong_AsUnsignedLongLong (object);

  /* To libmemfis it would mean no condition at all. */
  if (object != Py_None && version == MEMFIS_IF_ANY)
    PyErr_SetString (PyExc_ValueError, "no file has version 0");
  *(uint64_t *)if_version = version;
  return PyErr_Occurred () == NULL;
}

/* OLD's mode, for a file that may be in another group. */
static uint32_t
mode_without_group (const struct memfis_stat *old)
{
  return old->mode & (S_IRWXU | (old->mode & S_IRWXO) << 3 | S_IRWXO);
}

/* For a file that takes the place of OLD, whose mode is 0 if there is none.
 * New content must not open a private file to others, or close a shared one.
 */
static struct memfis_attributes
attributes_after (PyObject *connection, const struct memfis_stat *old)
{
  struct memfis_attributes kept = { .set = MEMFIS_SET_MODE,
                                    .mode = old->mode & ACCESSPERMS,
                                    .uid = old->uid,
                                    .gid = old->gid };

  if (!S_ISREG (old->mode))
    return new_attributes (connection, FILE_MODE);
  if (geteuid () == 0)
    kept.set |= MEMFIS_SET_UID | MEMFIS_SET_GID;
  else if (old->gid == getegid () || group_member (old->gid))
    kept.set |= MEMFIS_SET_GID;
  else
    kept.mode = mode_without_group (old);
  return kept;
}

PyObject *
connection_put (PyObject *self, PyObject *args)
{
  OWNED_PATH struct path path = { 0 };
  OWNED_BUFFER Py_buffer data = { 0 };
  struct memfis_options options = { 0 };
  struct memfis_stat old, new;
  struct turn turn;

  if (!PyArg_ParseTuple (args, "O&y*IO&:put", path_convert, &path, &data,
                         &options.flags, condition_convert,
                         &options.if_version) ||
      turn_begin (&turn, pool_of (self), path.name) < 0)
    return NULL;
  turn_expect_copy (&turn, (size_t)data.len);
  if (memfis_stat (turn.store, path.text, MEMFIS_NOFOLLOW, &old) < 0)
    old.mode = 0;
  options.attributes = attributes_after (self, &old);
  if (turn_end_with (&turn,
                     memfis_put (turn.store, path.text, data.buf,
                                 (size_t)data.len, &options, &new),
                     path.name, NULL) < 0)
    return NULL;
  return PyLong_FromUnsignedLongLong (new.version);
}

PyObject *
connection_append (PyObject *self, PyObject *args)
{
  const struct memfis_options options = {
    .flags = MEMFIS_PARENTS, .attributes = new_attributes (self, FILE_MODE)
  };
  OWNED_PATH struct path path = { 0 };
  OWNED_BUFFER Py_buffer data = { 0 };
  struct turn turn;
  int64_t offset;

  if (!PyArg_ParseTuple (args, "O&y*:append", path_convert, &path, &data) ||
      turn_begin (&turn, pool_of (self), path.name) < 0)
    return NULL;
  offset = memfis_append (turn.store, path.text, data.buf, (size_t)data.len,
                          &options);
  if (turn_end_with (&turn, offset, path.name, NULL) < 0)
    return NULL;
  return PyLong_FromLongLong (offset);
}

PyObject *
connection_sync (PyObject *self, PyObject *unused)
{
  struct turn turn;

  (void)unused;
  if (turn_begin (&turn, pool_of (self), NULL) < 0)
    return NULL;
  return none_unless_failed (
      turn_end_with (&turn, memfis_sync (turn.store), NULL, NULL));
}

/* Batches and transactions. */

struct item {
  struct path path, new_path;
  Py_buffer data;
  struct memfis_stat old; /* What PATH holds now; mode 0 if nothing. */
};

struct items {
  struct item *at;
  size_t count;
};

static int
make_items (struct items *items, PyObject *tuple)
{
  const Py_ssize_t count = PyTuple_Size (tuple);

  if (count < 0)
    return -1;
  items->at = PyMem_Calloc ((size_t)count, sizeof *items->at);
  if (items->at == NULL) {
    PyErr_NoMemory ();
    return -1;
  }
  items->count = (size_t)count;
  return 0;
}

static void
release_items (struct items *items)
{
  for (size_t i = 0; i < items->count; i++) {
    path_release (&items->at[i].path);
    path_release (&items->at[i].new_path);
    PyBuffer_Release (&items->at[i].data);
  }
  PyMem_Free (items->at);
}

#define OWNED_ITEMS __attribute__ ((cleanup (release_items)))

/* The change that follows reports whatever fails here. */
static void
find_old_files (struct turn *turn, const struct items *items)
{
  struct memfis *pipeline = memfis_pipeline (turn->store);

  for (size_t i = 0; i < items->count; i++)
    memfis_stat (pipeline, items->at[i].path.text, MEMFIS_NOFOLLOW,
                 &items->at[i].old);
  memfis_drain (pipeline);
}

/* Returns the name of the first that failed, or NULL. */
static PyObject *
put_all (PyObject *self, struct turn *turn, const struct items *items)
{
  struct memfis *pipeline = memfis_pipeline (turn->store);
  PyObject *failed = NULL;
  size_t queued = 0;

  for (; queued < items->count; queued++) {
    const struct item *item = &items->at[queued];
    const struct memfis_options options = {
      .flags = MEMFIS_PARENTS, .attributes = attributes_after (self, &item->old)
    };

    if (turn_check (turn,
                    memfis_put (pipeline, item->path.text, item->data.buf,
                                (size_t)item->data.len, &options, NULL),
                    &turn->failure) < 0) {
      failed = item->path.name;
      break;
    }
  }
  for (size_t i = 0; i < queued; i++)
    if (turn_check (turn, memfis_result (pipeline), &turn->failure) < 0) {
      failed = items->at[i].path.name;
      break;
    }
  memfis_drain (pipeline);
  return failed;
}

PyObject *
connection_put_batch (PyObject *self, PyObject *pairs)
{
  OWNED_ITEMS struct items items = { 0 };
  struct turn turn;
  size_t total = 0;

  if (make_items (&items, pairs) < 0)
    return NULL;
  for (size_t i = 0; i < items.count; i++) {
    struct item *item = &items.at[i];

    if (!PyArg_ParseTuple (PyTuple_GetItem (pairs, (Py_ssize_t)i),
                           "O&y*:put_many", path_convert, &item->path,
                           &item->data))
      return NULL;
    total += (size_t)item->data.len;
  }
  if (turn_begin (&turn, pool_of (self),
                  items.count > 0 ? items.at->path.name : NULL) < 0)
    return NULL;
  turn_expect_copy (&turn, total);
  find_old_files (&turn, &items);
  return none_unless_failed (
      turn_end (&turn, put_all (self, &turn, &items), NULL));
}

static int
read_step (PyObject *tuple, struct item *item, struct memfis_step *step)
{
  PyObject *new_path;

  if (!PyArg_ParseTuple (tuple, "IO&Oy*O&:transaction", &step->kind,
                         path_convert, &item->path, &new_path, &item->data,
                         condition_convert, &step->if_version) ||
      (step->kind == MEMFIS_STEP_RENAME &&
       !path_convert (new_path, &item->new_path)))
    return -1;
  step->path = item->path.text;
  step->new_path = item->new_path.text;
  step->data = item->data.buf;
  step->length = (size_t)item->data.len;
  return 0;
}

/* A step can give its file a mode, but no owner or group.  The type keeps a
 * mode of 0 from meaning the default.
 */
static uint32_t
step_mode (PyObject *connection, const struct memfis_stat *old)
{
  const struct memfis_attributes new = new_attributes (connection, FILE_MODE);

  if (!S_ISREG (old->mode))
    return S_IFREG | (new.mode & ~new.umask);
  return S_IFREG | (old->gid == getegid () ? old->mode & ACCESSPERMS
                                           : mode_without_group (old));
}

static PyObject *
list_offsets (const struct memfis_step *steps, size_t count)
{
  OWNED PyObject *offsets = PyList_New (0);

  for (size_t i = 0; i < count && offsets != NULL; i++)
    if (steps[i].kind == MEMFIS_STEP_APPEND) {
      OWNED PyObject *offset = PyLong_FromUnsignedLongLong (steps[i].offset);

      if (offset == NULL || PyList_Append (offsets, offset) < 0)
        return NULL;
    }
  return Py_XNewRef (offsets);
}

static PyObject *
transact (PyObject *self, PyObject *tuples, const struct items *items,
          struct memfis_step *steps)
{
  size_t failed = SIZE_MAX;
  const struct item *culprit;
  struct turn turn;

  for (size_t i = 0; i < items->count; i++)
    if (read_step (PyTuple_GetItem (tuples, (Py_ssize_t)i), &items->at[i],
                   &steps[i]) < 0)
      return NULL;
  if (turn_begin (&turn, pool_of (self), NULL) < 0)
    return NULL;
  find_old_files (&turn, items);
  for (size_t i = 0; i < items->count; i++)
    steps[i].mode = step_mode (self, &items->at[i].old);
  turn_check (&turn, memfis_transact (turn.store, steps, items->count, &failed),
              &turn.failure);
  /* Too much in all is no one step's fault. */
  culprit = failed < items->count && turn.failure.code != E2BIG
                ? &items->at[failed]
                : &(const struct item){ 0 };
  if (turn_end (&turn, culprit->path.name, culprit->new_path.name) < 0)
    return NULL;
  return list_offsets (steps, items->count);
}

PyObject *
connection_transact (PyObject *self, PyObject *tuples)
{
  OWNED_ITEMS struct items items = { 0 };
  struct memfis_step *steps;
  PyObject *offsets;

  if (make_items (&items, tuples) < 0)
    return NULL;
  steps = PyMem_Calloc (items.count, sizeof *steps);
  if (steps == NULL)
    return PyErr_NoMemory ();
  offsets = transact (self, tuples, &items, steps);
  PyMem_Free (steps);
  return offsets;
}
