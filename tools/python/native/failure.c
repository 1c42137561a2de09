#include "tools/python/native/failure.h"

static PyObject *conflict_error;

int
failure_set_up (PyObject *module)
{
  conflict_error = PyErr_NewExceptionWithDoc (
      "memfis.ConflictError",
      "A condition on a file's version does not hold.  Nothing was changed.",
      PyExc_OSError, NULL);
  return PyModule_AddObjectRef (module, "ConflictError", conflict_error);
}

static const char *
reason_for (struct memfis *store, int code)
{
  /* Its own text speaks of an argument list. */
  if (code == E2BIG)
    return "an append or transaction takes 16 MiB and 1,024 steps at most";
  return memfis_error (store);
}

void
failure_note (struct failure *failure, struct memfis *store)
{
  const int code = errno;

  free (failure->reason);
  *failure = (struct failure){ code, strdup (reason_for (store, code)) };
}

void
failure_clear (struct failure *failure)
{
  free (failure->reason);
  *failure = (struct failure){ 0 };
}

/* OSError itself chooses the subclass for the errnos that Python knows. */
static PyObject *
class_of (int code)
{
  switch (code) {
  case ECANCELED:
    return conflict_error;
  case ENOTCONN:
    return PyExc_ConnectionError;
  default:
    return PyExc_OSError;
  }
}

PyObject *
failure_exception (const struct failure *failure, PyObject *name,
                   PyObject *other_name)
{
  OWNED PyObject *reason = PyUnicode_DecodeFSDefault (
      failure->reason != NULL ? failure->reason : strerror (failure->code));

  if (reason == NULL)
    return NULL;
  return PyObject_CallFunction (
      class_of (failure->code), name != NULL ? "iOOOO" : "iO", failure->code,
      reason, name, Py_None, other_name != NULL ? other_name : Py_None);
}

int
failure_raise (struct failure *failure, PyObject *name, PyObject *other_name)
{
  OWNED PyObject *exception = failure_exception (failure, name, other_name);

  if (exception != NULL)
    PyErr_SetObject ((PyObject *)Py_TYPE (exception), exception);
  failure_clear (failure);
  return -1;
}
