#include "tools/preload/override.h"

#include <dlfcn.h>
#include <stddef.h>

THREAD_LOCAL const char *current_call;

/* The linker defines these. */
extern struct next_function __start_next_functions[], __stop_next_functions[];

void *
next_function_find (struct next_function *function)
{
  if (function->address == NULL) {
    const int saved = errno;

    function->address = dlsym (RTLD_NEXT, function->name);
    errno = saved;
  }
  return function->address;
}

static void __attribute__ ((constructor)) find_all (void)
{
  for (struct next_function *function = __start_next_functions;
       function < __stop_next_functions; function++)
    next_function_find (function);
  dlerror ();
}
