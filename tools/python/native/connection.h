/* memfis._native.Connection, the base of memfis.Store.  Its methods are in the
 * files named below, and memfis/_native.pyi has their signatures.
 */

#ifndef MEMFIS_PYTHON_CONNECTION_H
#define MEMFIS_PYTHON_CONNECTION_H

#include "tools/python/native/path.h"
#include "tools/python/native/pool.h"

/* Files that get_many and put_many have in one pipeline, at most. */
#define BATCH_FILES 1024

/* Before the umask. */
#define FILE_MODE 0666
#define FOLDER_MODE 0777

struct connection_object {
  PyObject base;
  struct pool pool;
  uint32_t umask;
};

static inline struct pool *
pool_of (PyObject *connection)
{
  return &((struct connection_object *)connection)->pool;
}

/* What a new file gets whose maker asks for MODE. */
static inline struct memfis_attributes
new_attributes (PyObject *connection, uint32_t mode)
{
  return (struct memfis_attributes){
    .set = MEMFIS_SET_MODE | MEMFIS_SET_UMASK,
    .mode = mode,
    .umask = ((struct connection_object *)connection)->umask,
  };
}

/* A converter for "O&": None, or an int that fits a uint64_t, as a MEMFIS_IF_
 * condition.
 */
int condition_convert (PyObject *object, void *if_version);

/* The fields of memfis.Stat, as a plain tuple. */
PyObject *stat_to_tuple (const struct memfis_stat *stat);

/* get.c */
PyObject *connection_get (PyObject *self, PyObject *path);
PyObject *connection_get_into (PyObject *self, PyObject *args);
PyObject *connection_get_batch (PyObject *self, PyObject *args);

/* put.c */
PyObject *connection_put (PyObject *self, PyObject *args);
PyObject *connection_put_batch (PyObject *self, PyObject *items);
PyObject *connection_append (PyObject *self, PyObject *args);
PyObject *connection_transact (PyObject *self, PyObject *steps);
PyObject *connection_sync (PyObject *self, PyObject *unused);

/* names.c */
PyObject *connection_stat (PyObject *self, PyObject *args);
PyObject *connection_list (PyObject *self, PyObject *args);
PyObject *connection_mkdir (PyObject *self, PyObject *args);
PyObject *connection_remove (PyObject *self, PyObject *args);
PyObject *connection_rename (PyObject *self, PyObject *args);
PyObject *connection_clone (PyObject *self, PyObject *args);

/* descriptor.c, whose type descriptor_set_up adds to MODULE. */
PyObject *connection_open (PyObject *self, PyObject *args);
int descriptor_set_up (PyObject *module);

#endif
