/* CPython's stable ABI, as of 3.11: the first with the buffer protocol.  Every
 * file of the extension includes this before any other header.
 *
 * Unless a comment says otherwise, a function here needs the GIL, and one that
 * fails sets an exception and returns NULL or -1.
 */

#ifndef MEMFIS_PYTHON_PYTHON_H
#define MEMFIS_PYTHON_PYTHON_H

#define PY_SSIZE_T_CLEAN
#define Py_LIMITED_API 0x030b0000
#include <Python.h>

#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h> /* MIN, MAX */

#include <memfis.h>

static inline void
release_object (PyObject **object)
{
  Py_XDECREF (*object);
}

/* For variables that let go of what they hold as they leave scope. */
#define OWNED __attribute__ ((cleanup (release_object)))
#define OWNED_BUFFER __attribute__ ((cleanup (PyBuffer_Release)))

/* Newer headers' Py_RETURN_NONE takes no reference, which 3.11 needs. */
static inline PyObject *
none_unless_failed (int64_t status)
{
  return status < 0 ? NULL : Py_NewRef (Py_None);
}

/* The first LENGTH bytes, which are copied only if there are more. */
static inline PyObject *
bytes_cut_to (PyObject *bytes, Py_ssize_t length)
{
  return length == PyBytes_Size (bytes)
             ? Py_NewRef (bytes)
             : PyBytes_FromStringAndSize (PyBytes_AsString (bytes), length);
}

/* The end of the deallocator of a type that was made from a spec. */
static inline void
free_instance (PyObject *self)
{
  PyTypeObject *type = Py_TYPE (self);

  ((freefunc)PyType_GetSlot (type, Py_tp_free)) (self);
  Py_DECREF ((PyObject *)type);
}

#endif
