/* A str, bytes or PathLike, as the bytes that libmemfis takes. */

#ifndef MEMFIS_PYTHON_PATH_H
#define MEMFIS_PYTHON_PATH_H

#include "tools/python/native/python.h"

/* Start it zeroed. */
struct path {
  PyObject *name;    /* The str or bytes, for an exception's filename. */
  PyObject *encoded; /* NULL if NAME itself holds the text. */
  const char *text;  /* It may be read without the GIL. */
};

/* A converter for PyArg_ParseTuple's "O&", so it returns 0 on failure.  The
 * caller releases PATH either way.  It may run Python code.
 */
int path_convert (PyObject *object, void *path);

void path_release (struct path *path);

#define OWNED_PATH __attribute__ ((cleanup (path_release)))

/* Call this once, first. */
int path_set_up (void);

#endif
