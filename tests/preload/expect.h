/* Checks for programs that fork and take signals, where cmocka is in the way.
 */

#ifndef MEMFIS_TESTS_PRELOAD_EXPECT_H
#define MEMFIS_TESTS_PRELOAD_EXPECT_H

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#define EXPECT(condition)                                                      \
  do {                                                                         \
    if (!(condition)) {                                                        \
      fprintf (stderr, "%s:%d: %s (errno: %m)\n", __FILE__, __LINE__,          \
               #condition);                                                    \
      _exit (1);                                                               \
    }                                                                          \
  } while (0)

#define EXPECT_ERROR(code, call) EXPECT ((call) == -1 && errno == (code))

#endif
