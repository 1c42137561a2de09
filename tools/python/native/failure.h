/* Why libmemfis refused a call, and the exception that says so. */

#ifndef MEMFIS_PYTHON_FAILURE_H
#define MEMFIS_PYTHON_FAILURE_H

#include "tools/python/native/python.h"

/* Making an exception can run Python code, so it waits for the turn's end. */
struct failure {
  int code;     /* An errno, or 0 if nothing failed. */
  char *reason; /* Owned; NULL stands for the errno's own text. */
};

/* Notes errno, and the reason that memfis_error gives for STORE.  It needs no
 * GIL.
 */
void failure_note (struct failure *failure, struct memfis *store);

void failure_clear (struct failure *failure);

/* Returns the OSError, without raising it.  The file names may be NULL. */
PyObject *failure_exception (const struct failure *failure, PyObject *name,
                             PyObject *other_name);

/* Raises it, clears FAILURE, and returns -1. */
int failure_raise (struct failure *failure, PyObject *name,
                   PyObject *other_name);

/* Adds ConflictError to MODULE.  Call this once, first. */
int failure_set_up (PyObject *module);

#endif
