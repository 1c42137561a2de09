/* Looking at names, and making, moving and removing them. */

#include "tools/python/native/connection.h"

PyObject *
stat_to_tuple (const struct memfis_stat *stat)
{
  return Py_BuildValue ("KKKIIIILLL", (unsigned long long)stat->id,
                        (unsigned long long)stat->version,
                        (unsigned long long)stat->size, stat->mode, stat->uid,
                        stat->gid, stat->links, (long long)stat->atime,
                        (long long)stat->mtime, (long long)stat->ctime);
}

PyObject *
connection_stat (PyObject *self, PyObject *args)
{
  OWNED_PATH struct path path = { 0 };
  struct memfis_stat stat;
  struct turn turn;
  uint32_t flags;

  if (!PyArg_ParseTuple (args, "O&I", path_convert, &path, &flags) ||
      turn_begin (&turn, pool_of (self), path.name) < 0 ||
      turn_end_with (&turn, memfis_stat (turn.store, path.text, flags, &stat),
                     path.name, NULL) < 0)
    return NULL;
  return stat_to_tuple (&stat);
}

/* Names come in the type that the folder's path has, as from os.scandir. */
static PyObject *
list_entries (const struct memfis_entry *entries, ssize_t count, bool as_bytes)
{
  OWNED PyObject *list = PyList_New (count);

  for (ssize_t i = 0; i < count && list != NULL; i++) {
    OWNED PyObject *name = as_bytes
                               ? PyBytes_FromString (entries[i].name)
                               : PyUnicode_DecodeFSDefault (entries[i].name);
    OWNED PyObject *stat =
        name != NULL ? stat_to_tuple (&entries[i].stat) : NULL;
    PyObject *pair = stat != NULL ? PyTuple_Pack (2, name, stat) : NULL;

    if (pair == NULL || PyList_SetItem (list, i, pair) < 0)
      return NULL;
  }
  return Py_XNewRef (list);
}

static PyObject *
list_page (struct pool *pool, const struct path *path, const char *after,
           struct memfis_entry *entries)
{
  struct turn turn;
  ssize_t count;

  if (turn_begin (&turn, pool, path->name) < 0)
    return NULL;
  count =
      memfis_list (turn.store, path->text, after, entries, MEMFIS_PAGE_MAX, 0);
  if (turn_end_with (&turn, count, path->name, NULL) < 0)
    return NULL;
  return list_entries (entries, count, PyBytes_Check (path->name));
}

PyObject *
connection_list (PyObject *self, PyObject *args)
{
  OWNED_PATH struct path path = { 0 }, after = { 0 };
  struct memfis_entry *entries;
  PyObject *page;

  if (!PyArg_ParseTuple (args, "O&O&", path_convert, &path, path_convert,
                         &after))
    return NULL;
  entries = PyMem_Malloc (MEMFIS_PAGE_MAX * sizeof *entries);
  if (entries == NULL)
    return PyErr_NoMemory ();
  page = list_page (pool_of (self), &path, after.text, entries);
  PyMem_Free (entries);
  return page;
}

static PyObject *
change_name (PyObject *self, PyObject *args, struct memfis_options options,
             int (*change) (struct memfis *store, const char *path,
                            const struct memfis_options *options))
{
  OWNED_PATH struct path path = { 0 };
  struct turn turn;

  if (!PyArg_ParseTuple (args, "O&I|O&", path_convert, &path, &options.flags,
                         condition_convert, &options.if_version) ||
      turn_begin (&turn, pool_of (self), path.name) < 0)
    return NULL;
  return none_unless_failed (turn_end_with (
      &turn, change (turn.store, path.text, &options), path.name, NULL));
}

PyObject *
connection_mkdir (PyObject *self, PyObject *args)
{
  const struct memfis_options options = { .attributes = new_attributes (
                                              self, FOLDER_MODE) };

  return change_name (self, args, options, memfis_mkdir);
}

PyObject *
connection_remove (PyObject *self, PyObject *args)
{
  return change_name (self, args, (struct memfis_options){ 0 }, memfis_remove);
}

static PyObject *
give_new_name (PyObject *self, PyObject *args,
               int (*give) (struct memfis *store, const char *from,
                            const char *to,
                            const struct memfis_options *options))
{
  OWNED_PATH struct path from = { 0 }, to = { 0 };
  struct memfis_options options = { 0 };
  struct turn turn;

  if (!PyArg_ParseTuple (args, "O&O&I", path_convert, &from, path_convert, &to,
                         &options.flags) ||
      turn_begin (&turn, pool_of (self), from.name) < 0)
    return NULL;
  return none_unless_failed (
      turn_end_with (&turn, give (turn.store, from.text, to.text, &options),
                     from.name, to.name));
}

PyObject *
connection_rename (PyObject *self, PyObject *args)
{
  return give_new_name (self, args, memfis_rename);
}

PyObject *
connection_clone (PyObject *self, PyObject *args)
{
  return give_new_name (self, args, memfis_clone);
}
