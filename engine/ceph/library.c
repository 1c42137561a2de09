#include "engine/ceph/library.h"

#include <dlfcn.h>
#include <errno.h>

#include "engine/base/array.h"

#define CEPH_SYMBOL(name) { #name, (void **)&ceph.name },

struct ceph_library ceph;

int
ceph_load (struct error *error)
{
  static const struct {
    const char *name;
    void **address;
  } symbols[] = { CEPH_FUNCTIONS (CEPH_SYMBOL) };
  void *library = dlopen ("librbd.so.1", RTLD_NOW | RTLD_NODELETE);

  if (library == NULL)
    return error_set (error, ELIBACC, "Ceph volumes need librbd: %s",
                      dlerror ());
  for (size_t i = 0; i < ARRAY_LENGTH (symbols); i++) {
    *symbols[i].address = dlsym (library, symbols[i].name);
    if (*symbols[i].address == NULL)
      return error_set (error, ELIBBAD, "librbd is too old: it has no %s",
                        symbols[i].name);
  }
  return 0;
}
