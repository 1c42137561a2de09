/* memfis._native.Descriptor: a file that is open on one link of a pool.  Its
 * position is kept in Python, by memfis/_file.py.
 */

#include "tools/python/native/connection.h"

#include <fcntl.h>

struct descriptor_object {
  PyObject base;
  PyObject *connection; /* It keeps LINK in place. */
  PyObject *name;
  struct link *link; /* NULL unless it is open. */
  uint64_t generation;
  int fd;
};

static PyTypeObject *descriptor_type;

static struct descriptor_object *
descriptor_of (PyObject *self)
{
  return (struct descriptor_object *)self;
}

/* Returns 1 if the file is no longer open. */
static int
try_turn (struct turn *turn, const struct descriptor_object *file)
{
  int result = 1;

  if (file->link != NULL)
    result = turn_begin_on (turn, pool_of (file->connection), file->link,
                            file->generation);
  /* Another thread may have closed it while this one waited. */
  if (result == 0 && file->link == NULL)
    return turn_end (turn, NULL, NULL) < 0 ? -1 : 1;
  return result;
}

static int
begin_turn (struct turn *turn, const struct descriptor_object *file)
{
  const int result = try_turn (turn, file);
  struct failure failure = { .code = ENOTCONN };

  if (result <= 0)
    return result;
  if (file->link == NULL) {
    PyErr_SetString (PyExc_ValueError, "I/O operation on closed file");
    return -1;
  }
  failure.reason =
      strdup ("the file's connection was lost to a fork, an interrupted call "
              "or the end of memfisd");
  return failure_raise (&failure, file->name, NULL);
}

static PyObject *
end_turn_with_count (struct turn *turn, const struct descriptor_object *file,
                     int64_t count)
{
  if (turn_end_with (turn, count, file->name, NULL) < 0)
    return NULL;
  return PyLong_FromLongLong (count);
}

static PyObject *
descriptor_read_into (PyObject *self, PyObject *args)
{
  const struct descriptor_object *file = descriptor_of (self);
  OWNED_BUFFER Py_buffer buffer = { 0 };
  struct turn turn;
  long long offset;

  if (!PyArg_ParseTuple (args, "w*L:readinto", &buffer, &offset) ||
      begin_turn (&turn, file) < 0)
    return NULL;
  turn_expect_copy (&turn, (size_t)buffer.len);
  return end_turn_with_count (&turn, file,
                              memfis_pread (turn.store, file->fd, buffer.buf,
                                            (size_t)buffer.len, offset));
}

static PyObject *
descriptor_read (PyObject *self, PyObject *args)
{
  const struct descriptor_object *file = descriptor_of (self);
  OWNED PyObject *bytes = NULL;
  Py_ssize_t size, length;
  struct turn turn;
  long long offset;
  char *buffer;

  if (!PyArg_ParseTuple (args, "nL:read", &size, &offset))
    return NULL;
  bytes = PyBytes_FromStringAndSize (NULL, size);
  if (bytes == NULL || begin_turn (&turn, file) < 0)
    return NULL;
  buffer = PyBytes_AsString (bytes);
  turn_expect_copy (&turn, (size_t)size);
  length = memfis_pread (turn.store, file->fd, buffer, (size_t)size, offset);
  if (turn_end_with (&turn, length, file->name, NULL) < 0)
    return NULL;
  return bytes_cut_to (bytes, length);
}

static PyObject *
descriptor_write (PyObject *self, PyObject *args)
{
  const struct descriptor_object *file = descriptor_of (self);
  OWNED_BUFFER Py_buffer data = { 0 };
  struct turn turn;
  long long offset;

  if (!PyArg_ParseTuple (args, "y*L:write", &data, &offset) ||
      begin_turn (&turn, file) < 0)
    return NULL;
  turn_expect_copy (&turn, (size_t)data.len);
  return end_turn_with_count (
      &turn, file,
      memfis_pwrite (turn.store, file->fd, data.buf, (size_t)data.len, offset));
}

static PyObject *
descriptor_append (PyObject *self, PyObject *args)
{
  const struct descriptor_object *file = descriptor_of (self);
  OWNED_BUFFER Py_buffer data = { 0 };
  struct turn turn;

  if (!PyArg_ParseTuple (args, "y*:write", &data) ||
      begin_turn (&turn, file) < 0)
    return NULL;
  return end_turn_with_count (
      &turn, file,
      memfis_write (turn.store, file->fd, data.buf,
                    (size_t)MIN (data.len, MEMFIS_ATOMIC_MAX)));
}

static PyObject *
descriptor_seek (PyObject *self, PyObject *args)
{
  const struct descriptor_object *file = descriptor_of (self);
  struct turn turn;
  long long offset;
  int whence;

  if (!PyArg_ParseTuple (args, "Li:seek", &offset, &whence) ||
      begin_turn (&turn, file) < 0)
    return NULL;
  return end_turn_with_count (
      &turn, file, memfis_seek (turn.store, file->fd, offset, whence));
}

static PyObject *
descriptor_truncate (PyObject *self, PyObject *args)
{
  const struct descriptor_object *file = descriptor_of (self);
  struct turn turn;
  long long size;

  if (!PyArg_ParseTuple (args, "L:truncate", &size))
    return NULL;
  if (size < 0)
    return none_unless_failed (
        failure_raise (&(struct failure){ .code = EINVAL }, file->name, NULL));
  if (begin_turn (&turn, file) < 0)
    return NULL;
  return none_unless_failed (turn_end_with (
      &turn, memfis_ftruncate (turn.store, file->fd, (uint64_t)size),
      file->name, NULL));
}

static PyObject *
descriptor_stat (PyObject *self, PyObject *unused)
{
  const struct descriptor_object *file = descriptor_of (self);
  struct memfis_stat stat;
  struct turn turn;

  (void)unused;
  if (begin_turn (&turn, file) < 0 ||
      turn_end_with (&turn, memfis_fstat (turn.store, file->fd, &stat),
                     file->name, NULL) < 0)
    return NULL;
  return stat_to_tuple (&stat);
}

/* A file whose link was lost is closed already. */
static int
close_file (struct descriptor_object *file)
{
  struct turn turn;
  const int result = try_turn (&turn, file);

  if (result < 0)
    return -1;
  file->link = NULL;
  if (result > 0)
    return 0;
  turn.link->files--;
  return (int)turn_end_with (&turn, memfis_close (turn.store, file->fd),
                             file->name, NULL);
}

static PyObject *
descriptor_close (PyObject *self, PyObject *unused)
{
  (void)unused;
  return none_unless_failed (close_file (descriptor_of (self)));
}

static PyObject *
descriptor_is_lost (PyObject *self, void *unused)
{
  const struct descriptor_object *file = descriptor_of (self);

  (void)unused;
  return PyBool_FromLong (file->link != NULL &&
                          file->link->generation != file->generation);
}

static void
descriptor_dealloc (PyObject *self)
{
  struct descriptor_object *file = descriptor_of (self);
  PyObject *type, *value, *traceback;

  PyErr_Fetch (&type, &value, &traceback);
  if (close_file (file) < 0)
    PyErr_WriteUnraisable (file->name);
  PyErr_Restore (type, value, traceback);
  Py_XDECREF (file->connection);
  Py_XDECREF (file->name);
  free_instance (self);
}

PyObject *
connection_open (PyObject *self, PyObject *args)
{
  OWNED_PATH struct path path = { 0 };
  OWNED PyObject *opened = NULL;
  struct memfis_options options = { 0 };
  struct descriptor_object *file;
  struct turn turn;
  int flags;

  if (!PyArg_ParseTuple (args, "O&i", path_convert, &path, &flags))
    return NULL;
  if ((flags & O_CREAT) != 0) {
    options.flags = MEMFIS_PARENTS;
    options.attributes = new_attributes (self, FILE_MODE);
  }
  opened = PyType_GenericAlloc (descriptor_type, 0);
  if (opened == NULL || turn_begin (&turn, pool_of (self), path.name) < 0)
    return NULL;
  file = descriptor_of (opened);
  file->connection = Py_NewRef (self);
  file->name = Py_NewRef (path.name);
  file->fd =
      memfis_open_with (turn.store, path.text, flags, -1, &options, NULL);
  if (turn_resume (&turn) == 0 && file->fd >= 0) {
    file->link = turn.link;
    file->generation = turn.link->generation;
    turn.link->files++;
  }
  return turn_end_with (&turn, file->fd, path.name, NULL) < 0
             ? NULL
             : Py_NewRef (opened);
}

int
descriptor_set_up (PyObject *module)
{
  static PyMethodDef methods[] = {
    { "read", descriptor_read, METH_VARARGS, NULL },
    { "read_into", descriptor_read_into, METH_VARARGS, NULL },
    { "write", descriptor_write, METH_VARARGS, NULL },
    { "append", descriptor_append, METH_VARARGS, NULL },
    { "seek", descriptor_seek, METH_VARARGS, NULL },
    { "truncate", descriptor_truncate, METH_VARARGS, NULL },
    { "stat", descriptor_stat, METH_NOARGS, NULL },
    { "close", descriptor_close, METH_NOARGS, NULL },
    { 0 },
  };
  static PyGetSetDef properties[] = {
    { "is_lost", descriptor_is_lost, NULL, NULL, NULL },
    { 0 },
  };
  static PyType_Slot slots[] = {
    { Py_tp_dealloc, descriptor_dealloc },
    { Py_tp_methods, methods },
    { Py_tp_getset, properties },
    { 0 },
  };
  static PyType_Spec spec = {
    .name = "memfis._native.Descriptor",
    .basicsize = sizeof (struct descriptor_object),
    .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
    .slots = slots,
  };
  PyObject *type = PyType_FromSpec (&spec);

  descriptor_type = (PyTypeObject *)type;
  return PyModule_AddObjectRef (module, "Descriptor", type);
}
