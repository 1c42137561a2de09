/* The module memfis._native, and the life of a Connection. */

#include "tools/python/native/connection.h"

static PyObject *
connection_new (PyTypeObject *type, PyObject *args, PyObject *keywords)
{
  OWNED_PATH struct path run_dir = { 0 };
  OWNED PyObject *self = NULL;
  PyObject *given;
  unsigned umask;

  (void)keywords;
  if (!PyArg_ParseTuple (args, "OI:Connection", &given, &umask) ||
      (given != Py_None && !path_convert (given, &run_dir)))
    return NULL;
  self = PyType_GenericAlloc (type, 0);
  if (self == NULL || pool_init (pool_of (self), run_dir.text) < 0)
    return NULL;
  ((struct connection_object *)self)->umask = umask;
  return Py_NewRef (self);
}

static void
connection_dealloc (PyObject *self)
{
  pool_destroy (pool_of (self));
  free_instance (self);
}

static PyObject *
connection_close (PyObject *self, PyObject *unused)
{
  (void)unused;
  pool_close (pool_of (self));
  return Py_NewRef (Py_None);
}

static PyObject *
connection_connect (PyObject *self, PyObject *unused)
{
  struct turn turn;

  (void)unused;
  if (turn_begin (&turn, pool_of (self), NULL) < 0)
    return NULL;
  return none_unless_failed (turn_end (&turn, NULL, NULL));
}

static PyObject *
connection_run_dir (PyObject *self, void *unused)
{
  const char *run_dir = pool_of (self)->run_dir;

  (void)unused;
  return run_dir != NULL ? PyUnicode_DecodeFSDefault (run_dir)
                         : Py_NewRef (Py_None);
}

static PyObject *
connection_closed (PyObject *self, void *unused)
{
  (void)unused;
  return PyBool_FromLong (pool_of (self)->is_closed);
}

/* The public ones are here because a wrapper in Python would slow them. */
static PyMethodDef connection_methods[] = {
  { "get", connection_get, METH_O,
    "get($self, path, /)\n--\n\nReturns one version of a file, whole." },
  { "get_into", connection_get_into, METH_VARARGS,
    "get_into($self, path, buffer, /)\n--\n\n"
    "Reads a whole file into the start of a buffer, and returns its length.\n\n"
    "If it does not fit, the OSError has errno EOVERFLOW." },
  { "append", connection_append, METH_VARARGS,
    "append($self, path, data, /)\n--\n\n"
    "Adds a record of up to 16 MiB in one piece, and returns its offset." },
  { "sync", connection_sync, METH_NOARGS,
    "sync($self, /)\n--\n\n"
    "Returns once every earlier change, by any client, is durable." },
  { "close", connection_close, METH_NOARGS,
    "close($self, /)\n--\n\n"
    "Disconnects.  Files that are open work until they are closed too." },
  { "_connect", connection_connect, METH_NOARGS, NULL },
  { "_get_batch", connection_get_batch, METH_VARARGS, NULL },
  { "_put", connection_put, METH_VARARGS, NULL },
  { "_put_batch", connection_put_batch, METH_O, NULL },
  { "_transact", connection_transact, METH_O, NULL },
  { "_stat", connection_stat, METH_VARARGS, NULL },
  { "_list", connection_list, METH_VARARGS, NULL },
  { "_mkdir", connection_mkdir, METH_VARARGS, NULL },
  { "_remove", connection_remove, METH_VARARGS, NULL },
  { "_rename", connection_rename, METH_VARARGS, NULL },
  { "_clone", connection_clone, METH_VARARGS, NULL },
  { "_open", connection_open, METH_VARARGS, NULL },
  { 0 },
};

static PyGetSetDef connection_properties[] = {
  { "run_dir", connection_run_dir, NULL, "memfisd's run folder.", NULL },
  { "closed", connection_closed, NULL, "Whether close() was called.", NULL },
  { 0 },
};

static PyType_Slot connection_slots[] = {
  { Py_tp_new, connection_new },
  { Py_tp_dealloc, connection_dealloc },
  { Py_tp_methods, connection_methods },
  { Py_tp_getset, connection_properties },
  { 0 },
};

static PyType_Spec connection_spec = {
  .name = "memfis._native.Connection",
  .basicsize = sizeof (struct connection_object),
  .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
  .slots = connection_slots,
};

static int
add_constants (PyObject *module)
{
  static const struct {
    const char *name;
    uint64_t value;
  } constants[] = {
    { "ABSENT", MEMFIS_IF_ABSENT },
    { "PRESENT", MEMFIS_IF_PRESENT },
    { "NOFOLLOW", MEMFIS_NOFOLLOW },
    { "PARENTS", MEMFIS_PARENTS },
    { "NOREPLACE", MEMFIS_NOREPLACE },
    { "FORCE", MEMFIS_FORCE },
    { "RECURSIVE", MEMFIS_RECURSIVE },
    { "FOLDER", MEMFIS_FOLDER },
    { "SNAPSHOT", MEMFIS_SNAPSHOT },
    { "STEP_CHECK", MEMFIS_STEP_CHECK },
    { "STEP_PUT", MEMFIS_STEP_PUT },
    { "STEP_APPEND", MEMFIS_STEP_APPEND },
    { "STEP_RENAME", MEMFIS_STEP_RENAME },
    { "STEP_UNLINK", MEMFIS_STEP_UNLINK },
    { "PAGE_MAX", MEMFIS_PAGE_MAX },
    { "BATCH_FILES", BATCH_FILES },
  };

  for (size_t i = 0; i < sizeof constants / sizeof *constants; i++) {
    OWNED PyObject *value = PyLong_FromUnsignedLongLong (constants[i].value);

    if (PyModule_AddObjectRef (module, constants[i].name, value) < 0)
      return -1;
  }
  return 0;
}

PyMODINIT_FUNC PyInit__native (void);

PyMODINIT_FUNC
PyInit__native (void)
{
  static PyModuleDef definition = { PyModuleDef_HEAD_INIT,
                                    .m_name = "memfis._native", .m_size = -1 };
  OWNED PyObject *module = PyModule_Create (&definition);
  OWNED PyObject *type =
      module != NULL ? PyType_FromSpec (&connection_spec) : NULL;

  if (type == NULL || PyModule_AddObjectRef (module, "Connection", type) < 0 ||
      descriptor_set_up (module) < 0 || failure_set_up (module) < 0 ||
      add_constants (module) < 0 || path_set_up () < 0 || pool_set_up () < 0)
    return NULL;
  return Py_NewRef (module);
}
