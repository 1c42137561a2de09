/* Reading whole files.  A bytes object cannot grow or shrink, so each is made
 * once its size is known, and libmemfis copies straight into it.
 */

#include "tools/python/native/connection.h"

#include <sys/stat.h>

/* Up to here, a second copy costs less than a second look for the file. */
#define SMALL_FILE (8 * 1024)

static PyObject *
make_bytes (uint64_t size)
{
  return size <= PY_SSIZE_T_MAX
             ? PyBytes_FromStringAndSize (NULL, (Py_ssize_t)size)
             : PyErr_NoMemory ();
}

/* For a file that has just had SIZE bytes.  NULL with no exception means that
 * FAILURE tells why.
 */
static PyObject *
get_of_size (struct turn *turn, const char *path, uint64_t size,
             struct failure *failure)
{
  for (;;) {
    OWNED PyObject *bytes = make_bytes (size);
    struct memfis_stat stat;
    char *buffer;
    ssize_t length;

    if (bytes == NULL)
      return NULL;
    buffer = PyBytes_AsString (bytes);
    turn_expect_copy (turn, size);
    length = memfis_get (turn->store, path, buffer, size, 0, &stat);
    if (turn_resume (turn) < 0)
      return NULL;
    if (length >= 0)
      return bytes_cut_to (bytes, length);
    if (errno != EOVERFLOW) {
      turn_check (turn, length, failure);
      return NULL;
    }
    /* Leave room, or a log that keeps growing could never be read. */
    size = stat.size + stat.size / 8 + SMALL_FILE;
  }
}

static PyObject *
get_of_any_size (struct turn *turn, const char *path, struct failure *failure)
{
  char small[SMALL_FILE];
  struct memfis_stat stat;
  const ssize_t length =
      memfis_get (turn->store, path, small, sizeof small, 0, &stat);

  if (turn_resume (turn) < 0)
    return NULL;
  if (length >= 0)
    return PyBytes_FromStringAndSize (small, length);
  if (errno == EOVERFLOW)
    return get_of_size (turn, path, stat.size, failure);
  turn_check (turn, length, failure);
  return NULL;
}

PyObject *
connection_get (PyObject *self, PyObject *name)
{
  OWNED_PATH struct path path = { 0 };
  OWNED PyObject *bytes = NULL;
  struct turn turn;

  if (!path_convert (name, &path) ||
      turn_begin (&turn, pool_of (self), path.name) < 0)
    return NULL;
  bytes = get_of_any_size (&turn, path.text, &turn.failure);
  return turn_end (&turn, path.name, NULL) < 0 ? NULL : Py_NewRef (bytes);
}

PyObject *
connection_get_into (PyObject *self, PyObject *args)
{
  OWNED_PATH struct path path = { 0 };
  OWNED_BUFFER Py_buffer buffer = { 0 };
  struct memfis_stat stat;
  struct turn turn;
  ssize_t length;

  if (!PyArg_ParseTuple (args, "O&w*:get_into", path_convert, &path, &buffer) ||
      turn_begin (&turn, pool_of (self), path.name) < 0)
    return NULL;
  turn_expect_copy (&turn, (size_t)buffer.len);
  length = memfis_get (turn.store, path.text, buffer.buf, (size_t)buffer.len, 0,
                       &stat);
  if (length < 0 && errno == EOVERFLOW) {
    turn.failure.code = EOVERFLOW;
    if (asprintf (&turn.failure.reason,
                  "the file has %" PRIu64 " bytes, and the buffer only %zd",
                  stat.size, buffer.len) < 0)
      turn.failure.reason = NULL;
  }
  else
    turn_check (&turn, length, &turn.failure);
  return turn_end (&turn, path.name, NULL) < 0 ? NULL
                                               : PyLong_FromSsize_t (length);
}

/* Batches. */

struct wanted {
  struct path path;
  struct memfis_stat stat;
  size_t size;
  PyObject *bytes;
  char *buffer; /* Of BYTES. */
  int64_t length;
  struct failure failure;
};

/* Fills in each SIZE and returns their sum.  The gets report any failure. */
static size_t
learn_sizes (struct turn *turn, struct wanted *files, size_t count)
{
  struct memfis *pipeline = memfis_pipeline (turn->store);
  size_t queued = 0, total = 0;

  while (queued < count && memfis_stat (pipeline, files[queued].path.text, 0,
                                        &files[queued].stat) == 0)
    queued++;
  for (struct wanted *file = files; file < files + queued; file++) {
    if (memfis_result (pipeline) == 0 && S_ISREG (file->stat.mode))
      file->size = file->stat.size;
    total += file->size;
  }
  return total;
}

static int
make_buffers (struct wanted *files, size_t count)
{
  for (struct wanted *file = files; file < files + count; file++) {
    file->bytes = make_bytes (file->size);
    if (file->bytes == NULL)
      return -1;
    file->buffer = PyBytes_AsString (file->bytes);
  }
  return 0;
}

static void
fill_buffers (struct turn *turn, struct wanted *files, size_t count)
{
  struct memfis *pipeline = memfis_pipeline (turn->store);

  for (struct wanted *file = files; file < files + count; file++)
    turn_check (turn,
                memfis_get (pipeline, file->path.text, file->buffer, file->size,
                            0, NULL),
                &file->failure);
  for (struct wanted *file = files; file < files + count; file++)
    if (file->failure.code == 0)
      file->length =
          turn_check (turn, memfis_result (pipeline), &file->failure);
}

static int
get_grown_again (struct turn *turn, struct wanted *files, size_t count)
{
  for (struct wanted *file = files; file < files + count; file++) {
    if (file->failure.code != EOVERFLOW)
      continue;
    failure_clear (&file->failure);
    Py_CLEAR (file->bytes);
    file->bytes = get_of_any_size (turn, file->path.text, &file->failure);
    if (file->bytes != NULL)
      file->length = PyBytes_Size (file->bytes);
    else if (PyErr_Occurred () != NULL)
      return -1;
  }
  return 0;
}

static int
get_all (struct pool *pool, struct wanted *files, size_t count)
{
  struct turn turn;
  size_t total;

  if (turn_begin (&turn, pool, files->path.name) < 0)
    return -1;
  total = learn_sizes (&turn, files, count);
  if (turn_resume (&turn) == 0 && make_buffers (files, count) == 0) {
    turn_expect_copy (&turn, total);
    fill_buffers (&turn, files, count);
    if (turn_resume (&turn) == 0)
      get_grown_again (&turn, files, count);
  }
  return turn_end (&turn, NULL, NULL);
}

static PyObject *
outcome_of (struct wanted *file, bool returns_exceptions)
{
  if (file->failure.code == 0)
    return bytes_cut_to (file->bytes, (ssize_t)file->length);
  if (returns_exceptions)
    return failure_exception (&file->failure, file->path.name, NULL);
  failure_raise (&file->failure, file->path.name, NULL);
  return NULL;
}

static PyObject *
get_batch (struct pool *pool, PyObject *names, struct wanted *files,
           Py_ssize_t count, bool returns_exceptions)
{
  OWNED PyObject *outcomes = NULL;

  for (Py_ssize_t i = 0; i < count; i++)
    if (!path_convert (PyTuple_GetItem (names, i), &files[i].path))
      return NULL;
  if (count > 0 && get_all (pool, files, (size_t)count) < 0)
    return NULL;
  outcomes = PyList_New (count);
  for (Py_ssize_t i = 0; i < count && outcomes != NULL; i++) {
    PyObject *outcome = outcome_of (&files[i], returns_exceptions);

    if (outcome == NULL || PyList_SetItem (outcomes, i, outcome) < 0)
      return NULL;
  }
  return Py_XNewRef (outcomes);
}

PyObject *
connection_get_batch (PyObject *self, PyObject *args)
{
  PyObject *names, *outcomes;
  struct wanted *files;
  int returns_exceptions;
  Py_ssize_t count;

  if (!PyArg_ParseTuple (args, "O!p", &PyTuple_Type, &names,
                         &returns_exceptions))
    return NULL;
  count = PyTuple_Size (names);
  files = PyMem_Calloc ((size_t)count, sizeof *files);
  if (files == NULL)
    return PyErr_NoMemory ();
  outcomes =
      get_batch (pool_of (self), names, files, count, returns_exceptions);
  for (struct wanted *file = files; file < files + count; file++) {
    path_release (&file->path);
    Py_XDECREF (file->bytes);
    failure_clear (&file->failure);
  }
  PyMem_Free (files);
  return outcomes;
}
