#include "tools/python/native/path.h"

/* Then a str's own UTF-8 is what os.fsencode would make, at no cost. */
static bool names_are_utf8;

int
path_set_up (void)
{
  OWNED PyObject *sys = PyImport_ImportModule ("sys");
  OWNED PyObject *encoding =
      sys != NULL ? PyObject_CallMethod (sys, "getfilesystemencoding", NULL)
                  : NULL;

  if (encoding == NULL)
    return -1;
  names_are_utf8 = PyUnicode_CompareWithASCIIString (encoding, "utf-8") == 0;
  return 0;
}

static const char *
text_of_bytes (PyObject *bytes, Py_ssize_t *length)
{
  char *text;

  return PyBytes_AsStringAndSize (bytes, &text, length) < 0 ? NULL : text;
}

static const char *
find_text (struct path *path, Py_ssize_t *length)
{
  if (!PyUnicode_CheckExact (path->name) && PyBytes_Check (path->name))
    return text_of_bytes (path->name, length);
  if (names_are_utf8) {
    const char *text = PyUnicode_AsUTF8AndSize (path->name, length);

    if (text != NULL)
      return text;
    PyErr_Clear (); /* It has surrogates, which may stand for bytes. */
  }
  path->encoded = PyUnicode_EncodeFSDefault (path->name);
  return path->encoded != NULL ? text_of_bytes (path->encoded, length) : NULL;
}

int
path_convert (PyObject *object, void *converted)
{
  struct path *path = converted;
  Py_ssize_t length;

  path->name =
      PyUnicode_CheckExact (object) ? Py_NewRef (object) : PyOS_FSPath (object);
  if (path->name == NULL)
    return 0;
  path->text = find_text (path, &length);
  if (path->text == NULL)
    return 0;
  if (strlen (path->text) != (size_t)length) {
    PyErr_Format (PyExc_ValueError, "embedded null byte in %R", path->name);
    return 0;
  }
  return 1;
}

void
path_release (struct path *path)
{
  Py_CLEAR (path->name);
  Py_CLEAR (path->encoded);
}
